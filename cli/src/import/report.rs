//! What the importer has to tell the operator, each finding with its file and line.

use std::collections::HashMap;
use std::fmt;
use std::rc::Rc;

/// More warnings of one kind than this are summed up in one line.
const MAX_REPEATS: usize = 5;

pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

#[derive(Clone, Debug)]
pub struct Place {
    pub file: Rc<str>,
    /// 0 stands for the whole file.
    pub line: u32,
}

impl Place {
    pub fn at(&self, line: u32) -> Self {
        Self {
            file: self.file.clone(),
            line,
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.line {
            0 => write!(out, "{}", self.file),
            line => write!(out, "{}, line {line}", self.file),
        }
    }
}

/// A finding. It never quotes a password, a secret or the text of a statement, which may hold one.
#[derive(Debug)]
pub struct Warning {
    pub place: Place,
    /// What it is about, such as `client web`.
    pub subject: String,
    pub message: String,
    /// Something in the file was not imported or not applied.
    pub loss: bool,
}

impl Warning {
    /// The same for warnings that differ only in the record, and in the names or ids that they
    /// quote. Those come late in a message, or hold digits.
    fn kind(&self) -> String {
        let about = self.subject.split(' ').next().unwrap_or_default();
        let words = self.message.split(' ').take(7);
        let words: Vec<&str> = words
            .filter(|word| !word.contains(|letter: char| letter.is_ascii_digit()))
            .collect();
        format!("{} {about} {}", self.loss, words.join(" "))
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.subject.as_str() {
            "" => write!(out, "{}: {}", self.place, self.message),
            subject => write!(out, "{}: {subject}: {}", self.place, self.message),
        }
    }
}

#[derive(Debug, Default)]
pub struct Report {
    /// The tables and columns that were chosen.
    pub choices: Vec<String>,
    pub warnings: Vec<Warning>,
    /// Statements that could have taken access away from rows that are unknown.
    pub unapplied_changes: usize,
}

impl Report {
    /// Something was imported with a change, or is worth a look.
    pub fn warn(&mut self, place: &Place, subject: &str, message: impl Into<String>) {
        self.add(place, subject, message.into(), false);
    }

    /// A row was left out, or a statement was not applied.
    pub fn lose(&mut self, place: &Place, subject: &str, message: impl Into<String>) {
        self.add(place, subject, message.into(), true);
    }

    /// The warnings as lines to read, with one line for many of a kind.
    pub fn summary(&self) -> Vec<String> {
        let mut totals = HashMap::<String, usize>::new();
        for warning in &self.warnings {
            *totals.entry(warning.kind()).or_default() += 1;
        }
        let mut lines = Vec::new();
        for warning in &self.warnings {
            let kind = warning.kind();
            match totals.get(&kind) {
                Some(&total) if total > MAX_REPEATS => {
                    lines.push(format!(
                        "{warning} (and {} more like it, which --json lists)",
                        total - 1
                    ));
                    totals.remove(&kind);
                }
                Some(_) => lines.push(warning.to_string()),
                None => {}
            }
        }
        lines
    }

    pub fn losses(&self) -> usize {
        self.warnings.iter().filter(|warning| warning.loss).count()
    }

    fn add(&mut self, place: &Place, subject: &str, message: String, loss: bool) {
        self.warnings.push(Warning {
            place: place.clone(),
            subject: subject.chars().take(200).collect(),
            message,
            loss,
        });
    }
}
