//! The kinds of table, and their names in flags and reports.

use std::str::FromStr;

use super::words::{Noun, squash};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    Entity(Noun),
    /// Gives the second noun to the first.
    Link(Noun, Noun),
}

const KINDS: [(&str, Shape); 6] = [
    ("clients", Shape::Entity(Noun::Client)),
    ("users", Shape::Entity(Noun::User)),
    ("roles", Shape::Entity(Noun::Role)),
    ("permissions", Shape::Entity(Noun::Permission)),
    ("user-roles", Shape::Link(Noun::User, Noun::Role)),
    (
        "role-permissions",
        Shape::Link(Noun::Role, Noun::Permission),
    ),
];

impl FromStr for Shape {
    type Err = String;

    fn from_str(kind: &str) -> Result<Self, String> {
        let found = KINDS.iter().find(|(name, _)| squash(name) == squash(kind));
        found
            .map(|(_, shape)| *shape)
            .ok_or_else(|| format!("the kinds are {}", KINDS.map(|(name, _)| name).join(", ")))
    }
}

impl Shape {
    pub fn label(self) -> String {
        match self {
            Self::Entity(Noun::Authority) => "authorities".into(),
            Self::Entity(noun) => format!("{noun:?}s").to_lowercase(),
            Self::Link(owner, target) => {
                format!("{owner:?}-{}", Self::Entity(target).label()).to_lowercase()
            }
        }
    }
}
