//! Reads a pattern's text. Text that no accepted path holds is an error, since its rule would guard
//! nothing.

use std::{iter::Peekable, str::CharIndices};

use crate::policy::{
    error::SyntaxError,
    path::{self, PathError},
    regex,
    segment::{Gap, Segment},
};

/// Gives the segments before the first `**`, and the run of segments after each `**`.
pub(super) fn parse(source: &str) -> Result<(Vec<Segment>, Vec<Vec<Segment>>), SyntaxError> {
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
    let mut head = Vec::new();
    let mut runs: Vec<Vec<Segment>> = Vec::new();
    while let Some(start) = parser.skip_slashes() {
        let segment = parser.segment(start)?;
        if parser.text_from(start) == "**" {
            // `/**/**` is the same as `/**`.
            if !runs.last().is_some_and(Vec::is_empty) {
                runs.push(Vec::new());
            }
        } else if let Some(run) = runs.last_mut() {
            run.push(segment);
        } else {
            head.push(segment);
        }
    }
    Ok((head, runs))
}

struct Parser<'a> {
    source: &'a str,
    characters: Peekable<CharIndices<'a>>,
    names: Vec<&'a str>,
}

impl<'a> Parser<'a> {
    /// Gives the offset of the next segment. Empty ones vanish, as in Spring.
    fn skip_slashes(&mut self) -> Option<usize> {
        while let Some((_, '/')) = self.characters.peek() {
            self.characters.next();
        }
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
        let mut head = String::new();
        let mut rest = Vec::new();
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
                    let advice = "patterns match the decoded path: write the character itself, \
                                  not its percent-escape";
                    return Err(SyntaxError::new(at, advice));
                }
                _ => {
                    if let Some(error) = path::forbidden(character) {
                        return Err(never_matches(at, error));
                    }
                    match rest.last_mut() {
                        Some((_, text)) => text.push(character),
                        None => head.push(character),
                    }
                }
            }
        }
        let segment = Segment::new(head, rest, start)?;
        if let Some(name) = segment.literal() {
            path::check_name(name).map_err(|error| never_matches(start, error))?;
        }
        Ok(segment)
    }

    /// Reads `name}` or `name:regex}` after the brace at `open`.
    fn variable(&mut self, open: usize) -> Result<Gap, SyntaxError> {
        let body = self.braced(open)?;
        let (name, regex) = match body.split_once(':') {
            Some((name, regex)) => (name, Some(regex)),
            None => (body, None),
        };
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '-');
        let problem = if name.starts_with('*') {
            Some("{*name} is not Ant syntax; use ** for the rest of the path")
        } else if name.is_empty() || !name.chars().all(is_allowed) {
            Some(
                "a variable's name has only letters, digits, `_` and `-`, \
                 as in {name} or {id:[0-9]+}",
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
        if let Some(regex) = regex {
            regex::check(regex, open + name.len() + 2)?;
        }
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
                '\\' => {
                    self.characters.next();
                }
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
