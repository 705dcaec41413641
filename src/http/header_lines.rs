//! The compact list in which headers cross from Wasm to the platform.

/// Headers as lines: a name, then its value. An empty value removes the header.
#[derive(Default)]
pub(crate) struct HeaderLines(pub String);

impl HeaderLines {
    pub(crate) fn with_capacity(bytes: usize) -> Self {
        Self(String::with_capacity(bytes))
    }

    pub(crate) fn line(&mut self, text: &str) {
        self.0.push_str(text);
        self.0.push('\n');
    }

    /// No value holds a line break: each is encoded, checked in the configuration, or was a header
    /// itself.
    pub(crate) fn set(&mut self, name: &str, value: &str) {
        self.line(name);
        self.line(value);
    }

    pub(crate) fn set_parts(&mut self, name: &str, parts: &[&str]) {
        self.line(name);
        for part in parts {
            self.0.push_str(part);
        }
        self.0.push('\n');
    }

    pub(crate) fn remove(&mut self, name: &str) {
        self.set(name, "");
    }

    pub(crate) fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        let mut lines = self.0.split('\n');
        std::iter::from_fn(move || Some((lines.next()?, lines.next()?)))
    }
}
