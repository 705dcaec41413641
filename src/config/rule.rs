//! An expression outside a route, which has no path variables.

use serde::{Deserialize, Deserializer, de};

use crate::policy::Expression;

pub(crate) struct Rule(pub Expression);

impl<'de> Deserialize<'de> for Rule {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let source = String::deserialize(deserializer)?;
        Expression::compile(&source, &[])
            .map(Self)
            .map_err(de::Error::custom)
    }
}
