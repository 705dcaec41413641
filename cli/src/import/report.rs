//! What the importer has to tell the operator, each finding with its file and line.

use std::fmt;
use std::rc::Rc;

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
}

impl Report {
    /// Something was imported with a change or on an assumption.
    pub fn warn(&mut self, place: &Place, subject: &str, message: impl Into<String>) {
        self.add(place, subject, message.into(), false);
    }

    /// A row was left out, or a statement was not applied.
    pub fn lose(&mut self, place: &Place, subject: &str, message: impl Into<String>) {
        self.add(place, subject, message.into(), true);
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
