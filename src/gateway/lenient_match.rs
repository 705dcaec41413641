//! Finds the route of a path that only `lenient_paths` lets through.

use crate::{
    config::Config,
    policy::{Match, PathError, interpretations},
};

const DISAGREE: &str = "an origin could read this path under another rule";

/// `strict` is why the path is refused by default, which stands wherever the route is not lenient.
pub(super) fn find(
    config: &Config,
    host: &str,
    method: &str,
    raw_path: &str,
    strict: PathError,
) -> std::result::Result<Match, &'static str> {
    if !config.routes.iter().any(|route| route.lenient_paths) {
        return Err(strict.reason());
    }
    let paths = interpretations(raw_path).map_err(PathError::reason)?;
    let mut matches = paths
        .iter()
        .map(|path| config.table.find(host, method, path));
    let Some(Ok(literal)) = matches.next() else {
        return Err(strict.reason());
    };
    let Some(route) = config
        .routes
        .get(literal.index)
        .filter(|route| route.lenient_paths)
    else {
        return Err(strict.reason());
    };
    for other in matches {
        let other = other.map_err(|_| DISAGREE)?;
        if other.index != literal.index {
            return Err(DISAGREE);
        }
        for variable in &literal.variables {
            if !other.variables.contains(variable) && route.judges_variable(&variable.0) {
                return Err("an origin could read another value for a variable of the rule");
            }
        }
    }
    Ok(literal)
}
