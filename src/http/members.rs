//! A JSON object that is written member by member, in order, without building a tree first.

use serde::Serialize;

pub(crate) struct Members(Vec<u8>);

impl Default for Members {
    fn default() -> Self {
        Self(Vec::with_capacity(512))
    }
}

impl Members {
    pub(crate) fn add(&mut self, name: &str, value: &impl Serialize) {
        self.0.push(if self.0.is_empty() { b'{' } else { b',' });
        // Writing to memory cannot fail.
        serde_json::to_writer(&mut self.0, name).ok();
        self.0.push(b':');
        serde_json::to_writer(&mut self.0, value).ok();
    }

    /// Adds nothing for `None`.
    pub(crate) fn text(&mut self, name: &str, value: Option<&str>) {
        if let Some(value) = value {
            self.add(name, &value);
        }
    }

    pub(crate) fn finish(mut self) -> String {
        self.0.extend(if self.0.is_empty() {
            b"{}".as_slice()
        } else {
            b"}"
        });
        String::from_utf8(self.0).unwrap_or_default()
    }
}
