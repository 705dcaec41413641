//! Which rules decide about a tool, a resource or a prompt.

use percent_encoding::percent_decode_str;
use url::Url;

use crate::{
    config::{Mcp, NamedRules},
    policy::Expression,
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Feature {
    Tool,
    Resource,
    Prompt,
}

impl Feature {
    pub(super) fn rules(self, mcp: &Mcp) -> Option<&NamedRules> {
        match self {
            Self::Tool => Some(&mcp.tools),
            Self::Resource => mcp.resources.as_ref(),
            Self::Prompt => mcp.prompts.as_ref(),
        }
    }

    /// The rules that must all allow. `None` if the name matches no pattern.
    pub(super) fn deciding<'a>(self, mcp: &'a Mcp, name: &str) -> Option<Vec<&'a Expression>> {
        let Some(rules) = self.rules(mcp) else {
            return Some(Vec::new());
        };
        let mut deciding = Vec::new();
        for spelling in self.spellings(name) {
            let found = rules.deciding(&spelling);
            if found.is_empty() {
                return None;
            }
            deciding.extend(found);
        }
        Some(deciding)
    }

    /// A server may decode a URI and resolve its dot segments before it looks it up.
    fn spellings(self, name: &str) -> Vec<String> {
        let mut spellings = vec![name.to_owned()];
        if self == Self::Resource {
            let decoded = percent_decode_str(name)
                .decode_utf8_lossy()
                .replace('\\', "/");
            spellings.extend(
                [name, &decoded]
                    .into_iter()
                    .filter_map(|it| Url::parse(it).ok())
                    .map(String::from),
            );
            spellings.push(decoded);
        }
        spellings
    }
}
