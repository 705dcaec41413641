//! Reads a pattern's text. Text that no accepted path holds is an error, since its rule would guard
//! nothing.

use std::{iter::Peekable, str::CharIndices};

use super::Pattern;
use crate::policy::{
    PathError, SyntaxError, path, regex,
    segment::{Gap, Segment},
};

pub(super) fn parse(source: &str) -> Result<Pattern, SyntaxError> {
    // Spring takes a lone `**` for `/**`.
    if !source.starts_with('/') && source != "**" {
        return Err(SyntaxError::new(
            0,
            "a path pattern starts with `/`, as in /api/**",
        ));
    }
    let mut parser = Parser {
        source,
        characters: source.char_indices().peekable(),
        names: Vec::new(),
    };
    let mut pattern = Pattern {
        head: Vec::new(),
        runs: Vec::new(),
        trailing_slash: source.ends_with('/'),
    };
    while let Some(start) = parser.skip_slashes() {
        let segment = parser.segment(start)?;
        if parser.text_from(start) != "**" {
            pattern
                .runs
                .last_mut()
                .unwrap_or(&mut pattern.head)
                .push(segment);
        } else if !pattern.is_open_ended() {
            pattern.runs.push(Vec::new());
        }
    }
    Ok(pattern)
}

struct Parser<'a> {
    source: &'a str,
    characters: Peekable<CharIndices<'a>>,
    names: Vec<&'a str>,
}

impl<'a> Parser<'a> {
    /// Gives the offset of the next segment. Empty ones vanish, as in Spring.
    fn skip_slashes(&mut self) -> Option<usize> {
        while self
            .characters
            .next_if(|&(_, character)| character == '/')
            .is_some()
        {}
        self.characters.peek().map(|&(at, _)| at)
    }

    fn text_from(&mut self, start: usize) -> &'a str {
        let end = self
            .characters
            .peek()
            .map_or(self.source.len(), |&(at, _)| at);
        self.source.get(start..end).unwrap_or_default()
    }

    fn segment(&mut self, start: usize) -> Result<Segment, SyntaxError> {
        let (mut head, mut rest) = (String::new(), Vec::new());
        while let Some((at, character)) =
            self.characters.next_if(|&(_, character)| character != '/')
        {
            match character {
                '*' => rest.push((Gap::default(), String::new())),
                '{' => rest.push((self.variable(at)?, String::new())),
                '}' => {
                    return Err(SyntaxError::new(
                        at,
                        "this `}` closes nothing; a variable is written {name}",
                    ));
                }
                '%' if self.source.get(at..).and_then(path::find_escape) == Some(0) => {
                    let advice = "patterns match the decoded path: write the character itself, not its percent-escape";
                    return Err(SyntaxError::new(at, advice));
                }
                _ => match path::forbidden(character) {
                    Some(error) => return Err(never_matches(at, error)),
                    None => rest
                        .last_mut()
                        .map_or(&mut head, |(_, text)| text)
                        .push(character),
                },
            }
        }
        let segment = Segment::new(head, rest, start)?;
        segment
            .literal()
            .map_or(Ok(()), path::check_name)
            .map_err(|error| never_matches(start, error))?;
        Ok(segment)
    }

    /// Reads `name}` or `name:regex}` after the brace at `open`.
    fn variable(&mut self, open: usize) -> Result<Gap, SyntaxError> {
        let body = self.braced(open)?;
        let (name, regex) = body
            .split_once(':')
            .map_or((body, None), |(name, regex)| (name, Some(regex)));
        let problem = if name.starts_with('*') {
            Some("{*name} is not Ant syntax; use ** for the rest of the path")
        } else if name.is_empty()
            || !name
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || matches!(c, '_' | '-'))
        {
            Some(
                "a variable's name has only letters, digits, `_` and `-`, as in {name} or {id:[0-9]+}",
            )
        } else if self.names.contains(&name) {
            Some("the pattern already has a variable of this name; rename one")
        } else if regex == Some("") {
            Some("add a regular expression after the `:`, or remove the `:`")
        } else {
            None
        };
        if let Some(problem) = problem {
            return Err(SyntaxError::new(open + 1, problem));
        }
        regex.map_or(Ok(()), |regex| regex::check(regex, open + name.len() + 2))?;
        self.names.push(name);
        Ok(Gap {
            name: Some(name.to_owned()),
            regex: regex.map(str::to_owned),
        })
    }

    /// The text up to the matching brace. A regular expression may have its own, as in `[0-9]{4}`.
    fn braced(&mut self, open: usize) -> Result<&'a str, SyntaxError> {
        let mut depth = 1;
        while let Some((at, character)) = self.characters.next() {
            match character {
                '\\' => _ = self.characters.next(),
                '{' => depth += 1,
                '}' if depth == 1 => return Ok(self.source.get(open + 1..at).unwrap_or_default()),
                '}' => depth -= 1,
                _ => {}
            }
        }
        Err(SyntaxError::new(open, "this `{` is never closed; add `}`"))
    }
}

fn never_matches(offset: usize, error: PathError) -> SyntaxError {
    SyntaxError::new(
        offset,
        format!("this can never match, because a request is refused if {error}; remove it"),
    )
}
