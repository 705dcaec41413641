//! Which rules decide about a tool, a resource or a prompt.

use percent_encoding::percent_decode_str;
use url::Url;

use crate::{
    config::{Mcp, NamedRules},
    limits,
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
        let mut spellings = vec![name.to_owned()];
        if self == Self::Resource {
            if name.len() > limits::URL_BYTES {
                return None;
            }
            let decoded = percent_decode_str(name).decode_utf8_lossy();
            spellings.push(decoded.replace('\\', "/"));
            add_normalised(&mut spellings);
        }
        let mut deciding = Vec::new();
        for spelling in &spellings {
            let found = rules.deciding(spelling);
            if found.is_empty() {
                return None;
            }
            deciding.extend(found);
        }
        // An operator who writes a query or a double slash knows that the server reads it.
        if self == Self::Resource && rules.patterns_of(name).all(|it| as_file(it) == it) {
            let mut files: Vec<String> = spellings.iter().map(|it| as_file(it)).collect();
            files.retain(|file| !spellings.contains(file));
            add_normalised(&mut files);
            deciding.extend(files.iter().flat_map(|file| rules.deciding(file)));
        }
        Some(deciding)
    }
}

/// A server may resolve a URI's dot segments before it looks it up.
fn add_normalised(spellings: &mut Vec<String>) {
    spellings.dedup();
    let parsed = spellings.iter().filter_map(|it| Url::parse(it).ok());
    let normalised: Vec<String> = parsed.map(String::from).collect();
    spellings.extend(normalised);
    spellings.dedup();
}

/// What a server opens if it reads only the URI's path, and as a file system does.
fn as_file(uri: &str) -> String {
    let bare = uri.split(['?', '#']).next().unwrap_or_default();
    let path_at = bare.find("://").map_or(0, |at| at + "://".len());
    let mut file = String::with_capacity(bare.len());
    for (at, character) in bare.char_indices() {
        if character != '/' || at <= path_at || !file.ends_with('/') {
            file.push(character);
        }
    }
    file
}
