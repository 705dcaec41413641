//! Names with `*` for any text, as for MCP tools and redirect URIs.

pub(crate) fn matches(pattern: &str, name: &str) -> bool {
    let Some((start, more)) = pattern.split_once('*') else {
        return pattern == name;
    };
    let (middle, end) = more.rsplit_once('*').unwrap_or(("", more));
    let Some(mut rest) = name
        .strip_prefix(start)
        .and_then(|rest| rest.strip_suffix(end))
    else {
        return false;
    };
    for part in middle.split('*') {
        match rest.split_once(part) {
            Some((_, after)) => rest = after,
            None => return false,
        }
    }
    true
}

/// More literal characters are more specific, and a whole name is most.
pub(crate) fn specificity(pattern: &str) -> usize {
    match pattern.matches('*').count() {
        0 => usize::MAX,
        wildcards => pattern.len() - wildcards,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_start_and_the_end_do_not_overlap() {
        assert!(matches("a*b*c", "a-b-c") && matches("*", "") && matches("ab*ba", "abba"));
        assert!(!matches("ab*ba", "aba") && !matches("a*b*c", "a-c") && !matches("a", "ab"));
    }
}
