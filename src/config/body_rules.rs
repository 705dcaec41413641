//! A route's rules on bodies: `post_authorize`, `pre_filter` and `post_filter`.

use serde::Deserialize;
use serde_json::Value;

use crate::{
    json::RawValue,
    policy::{Expression, Facts},
    tree::{Mistake, Placed},
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FilterTable {
    rule: String,
    target: Option<String>,
    parameter: Option<String>,
}

/// The list that a filter works on.
pub(crate) enum List {
    /// The members that lead to it in a JSON body. With none, it is the body.
    Json(Vec<String>),
    Parameter(String),
}

pub(crate) struct Filter {
    pub rule: Expression,
    pub list: List,
}

impl Filter {
    pub(crate) fn keeps(&self, facts: &Facts<'_>, item: &RawValue) -> bool {
        self.rule.allows(&Facts {
            document: Some(item),
            ..*facts
        })
    }
}

/// A rule alone, or a table.
pub(super) fn filter(
    written: &Placed<Value>,
    variables: &[&str],
    takes_parameter: bool,
) -> Result<Filter, Mistake> {
    let mistake = |message: &str| Mistake::at(written.span.start, message);
    let table = match &written.value {
        Value::String(rule) => FilterTable {
            rule: rule.clone(),
            target: None,
            parameter: None,
        },
        other => FilterTable::deserialize(other).map_err(|_| {
            mistake("expected a rule, or { rule = \"...\" } with a `target` or a `parameter`")
        })?,
    };
    let list = match (table.target, table.parameter) {
        (None, None) => List::Json(Vec::new()),
        (Some(target), None) if !target.split('.').any(str::is_empty) => {
            List::Json(target.split('.').map(str::to_owned).collect())
        }
        (None, Some(name)) if takes_parameter && !name.is_empty() => List::Parameter(name),
        _ => {
            return Err(mistake(
                "give a `target` such as \"data.items\" or, in `pre_filter`, a `parameter`",
            ));
        }
    };
    let rule = Expression::compile_over(&table.rule, variables, Some("filterObject"));
    Ok(Filter {
        rule: rule.map_err(|error| mistake(&error.message))?,
        list,
    })
}
