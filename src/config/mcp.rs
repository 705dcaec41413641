//! A route's `mcp` table, and `[registration]`.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::section::section;
use crate::{
    directory::is_scope_token,
    policy::{Expression, glob},
    token::ADMIN_SCOPE,
    tree::{Entries, Mistake, Placed},
};

section!(McpSection {
    scopes: Vec<String> = Vec::new(),
    tools: Entries<String, Placed<String>> = Entries::default(),
    resources: Option<Entries<String, Placed<String>>> = None,
    prompts: Option<Entries<String, Placed<String>>> = None,
});

section!(Registration {
    dynamic: bool = false,
    metadata_documents: bool = false,
    /// Where metadata documents may be. Without a list, any public host.
    hosts: Option<Vec<String>> = None,
    redirect_uris: Option<Vec<String>> = None,
});

impl Registration {
    pub(crate) fn lists_host(&self, host: &str) -> bool {
        let listed = self.hosts.as_ref();
        listed.is_none_or(|patterns| patterns.iter().any(|it| glob::matches(it, host)))
    }
}

/// What normalising a URI encodes in its path, beside all that is not ASCII.
const ENCODED_IN_PATHS: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'<')
    .add(b'>')
    .add(b'`')
    .add(b'{')
    .add(b'}');

/// Patterns of names, each with its rule.
pub(crate) struct NamedRules(Vec<(String, Expression)>);

impl NamedRules {
    /// The rules of the most specific patterns that match. All of them must allow.
    pub(crate) fn deciding(&self, name: &str) -> Vec<&Expression> {
        let matching = || {
            self.0
                .iter()
                .filter(|(pattern, _)| glob::matches(pattern, name))
        };
        let best = matching()
            .map(|(pattern, _)| glob::specificity(pattern))
            .max();
        matching()
            .filter(|(pattern, _)| Some(glob::specificity(pattern)) == best)
            .map(|(_, rule)| rule)
            .collect()
    }

    pub(crate) fn patterns_of(&self, name: &str) -> impl Iterator<Item = &str> {
        let patterns = self.0.iter().map(|(pattern, _)| pattern.as_str());
        patterns.filter(move |pattern| glob::matches(pattern, name))
    }

    /// A URI is judged both decoded and encoded, so a pattern must match both.
    fn with_encoded_patterns(mut self) -> Self {
        for (pattern, rule) in self.0.clone() {
            let encoded = utf8_percent_encode(&pattern, ENCODED_IN_PATHS).to_string();
            if encoded != pattern {
                self.0.push((encoded, rule));
            }
        }
        self
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

pub(crate) struct Mcp {
    pub path: String,
    /// Every request needs them all.
    pub scopes: Vec<String>,
    /// Those, and the ones that rules ask for.
    pub all_scopes: Vec<String>,
    pub tools: NamedRules,
    /// `None` leaves them to the route's own rule.
    pub resources: Option<NamedRules>,
    pub prompts: Option<NamedRules>,
}

impl Mcp {
    /// The audience that the route's tokens must have. At the root it keeps its slash, since the
    /// bare origin may be the default audience.
    pub(crate) fn url(&self, origin: &str) -> String {
        match self.path.trim_end_matches('/') {
            "" => format!("{origin}/"),
            path => format!("{origin}{path}"),
        }
    }
}

/// Compiles a rule, given the name of its document.
pub(super) type Compile<'a> =
    &'a dyn Fn(&Placed<String>, Option<&str>) -> Result<Expression, Mistake>;

impl McpSection {
    pub(super) fn compile(
        self,
        at: usize,
        paths: &[Placed<String>],
        access: &Expression,
        compile: Compile<'_>,
    ) -> Result<Mcp, Mistake> {
        let path = match paths {
            [only] if !only.value.contains(['*', '?', '{']) => only.value.clone(),
            _ => {
                return Err(Mistake::at(
                    at,
                    "an `mcp` route has one `path`, with no wildcard",
                ));
            }
        };
        let mut all_scopes = [self.scopes.clone(), access.scopes()].concat();
        let mut rules = |entries: Entries<String, Placed<String>>, document: Option<&str>| {
            let mut rules = Vec::new();
            for (pattern, source) in entries.0 {
                let rule = compile(&source, document)?;
                all_scopes.extend(rule.scopes());
                rules.push((pattern, rule));
            }
            Ok::<_, Mistake>(NamedRules(rules))
        };
        let tools = rules(self.tools, Some("arguments"))?;
        let resources = self.resources.map(|it| rules(it, None)).transpose()?;
        let prompts = self
            .prompts
            .map(|it| rules(it, Some("arguments")))
            .transpose()?;
        all_scopes.sort();
        all_scopes.dedup();

        if all_scopes
            .iter()
            .any(|scope| scope == ADMIN_SCOPE || scope.is_empty() || !is_scope_token(scope))
        {
            let message = "any client may ask for an MCP route's scopes, so each must be a plain \
                           name, and not the management scope";
            return Err(Mistake::at(at, message));
        }
        Ok(Mcp {
            path,
            scopes: self.scopes,
            all_scopes,
            tools,
            resources: resources.map(NamedRules::with_encoded_patterns),
            prompts,
        })
    }
}
