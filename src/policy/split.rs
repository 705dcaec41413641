//! Splits a path into its segments, from either end.

/// The segments of a decoded path. A trailing slash adds none.
pub(super) fn segments(path: &str) -> Segments<'_> {
    let names = path.strip_prefix('/').unwrap_or(path);
    if names.is_empty() {
        return Segments(None);
    }
    Segments(Some(names.strip_suffix('/').unwrap_or(names)))
}

/// `str::split`, less a searcher that pays off only in long texts. Every request's path is split
/// several times.
#[derive(Clone)]
pub(super) struct Segments<'a>(Option<&'a str>);

impl<'a> Iterator for Segments<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        let rest = self.0.take()?;
        let Some(slash) = rest.bytes().position(|byte| byte == b'/') else {
            return Some(rest);
        };
        self.0 = rest.get(slash + 1..);
        rest.get(..slash)
    }
}

impl DoubleEndedIterator for Segments<'_> {
    fn next_back(&mut self) -> Option<Self::Item> {
        let rest = self.0.take()?;
        let Some(slash) = rest.bytes().rposition(|byte| byte == b'/') else {
            return Some(rest);
        };
        self.0 = rest.get(..slash);
        rest.get(slash + 1..)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn segments_are_those_of_split_terminator_from_either_end() {
        for length in 0..8 {
            for bits in 0..1 << length {
                let path: String = (0..length)
                    .map(|at| if bits >> at & 1 == 1 { '/' } else { 'é' })
                    .collect();
                let expected = path
                    .strip_prefix('/')
                    .unwrap_or(&path)
                    .split_terminator('/');
                assert!(
                    segments(&path).eq(expected.clone())
                        && segments(&path).rev().eq(expected.rev()),
                    "{path}"
                );
            }
        }
    }
}
