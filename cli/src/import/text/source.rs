//! A window on a decoded file: look ahead, move on, count lines, and hold only what is still
//! needed.

use std::io::Read;

use encoding_rs::{Decoder, Encoding};

const CHUNK_BYTES: usize = 1 << 16;
/// How far behind a mark may fall before it is given up.
const MAX_REWIND_BYTES: usize = 4 << 20;

pub struct Source<'a> {
    reader: Box<dyn Read + 'a>,
    decoder: Decoder,
    window: Vec<u8>,
    at: usize,
    line: u32,
    mark: Option<(usize, u32)>,
    ended: bool,
    /// Set if the text ended because the file could not be read any further.
    pub failure: Option<std::io::Error>,
}

impl<'a> Source<'a> {
    /// Bytes that are not valid in `encoding` become U+FFFD.
    pub fn new(reader: Box<dyn Read + 'a>, encoding: &'static Encoding) -> Self {
        let decoder = encoding.new_decoder();
        Self {
            reader,
            decoder,
            window: Vec::new(),
            at: 0,
            line: 1,
            mark: None,
            ended: false,
            failure: None,
        }
    }

    pub fn line(&self) -> u32 {
        self.line
    }

    /// The next `count` bytes, or all that are left.
    pub fn ahead(&mut self, count: usize) -> &[u8] {
        while self.window.len() - self.at < count && !self.ended {
            self.fill();
        }
        let end = self.window.len().min(self.at.saturating_add(count));
        self.window.get(self.at..end).unwrap_or_default()
    }

    #[inline]
    pub fn peek(&mut self, offset: usize) -> Option<u8> {
        match self.window.get(self.at + offset) {
            Some(&byte) => Some(byte),
            None => self.ahead(offset + 1).get(offset).copied(),
        }
    }

    #[inline]
    pub fn bump(&mut self) -> Option<u8> {
        let byte = self.peek(0)?;
        self.at += 1;
        if byte == b'\n' || (byte == b'\r' && self.peek(0) != Some(b'\n')) {
            self.line = self.line.saturating_add(1);
        }
        Some(byte)
    }

    pub fn skip(&mut self, count: usize) {
        for _ in 0..count {
            self.bump();
        }
    }

    /// Whether the text goes on with `prefix`, in any letter case.
    pub fn starts_with(&mut self, prefix: &str) -> bool {
        self.ahead(prefix.len())
            .eq_ignore_ascii_case(prefix.as_bytes())
    }

    /// Consumes bytes while `wanted` holds, and returns the first `limit` of them.
    pub fn take_while(&mut self, limit: usize, wanted: impl Fn(u8) -> bool) -> Vec<u8> {
        let mut taken = Vec::new();
        while let Some(byte) = self.peek(0).filter(|&byte| wanted(byte)) {
            if taken.len() < limit {
                taken.push(byte);
            }
            self.bump();
        }
        taken
    }

    /// Consumes a line with its ending, and returns the first `limit` bytes without it.
    pub fn take_line(&mut self, limit: usize) -> Option<Vec<u8>> {
        self.peek(0)?;
        let line = self.take_while(limit, |byte| byte != b'\n' && byte != b'\r');
        if self.bump() == Some(b'\r') && self.peek(0) == Some(b'\n') {
            self.bump();
        }
        Some(line)
    }

    /// Remembers this position, unless an earlier one is still remembered.
    pub fn mark(&mut self) {
        self.mark.get_or_insert((self.at, self.line));
    }

    pub fn unmark(&mut self) {
        self.mark = None;
    }

    /// Returns to the mark, if there is one.
    pub fn rewind(&mut self) -> bool {
        self.mark
            .take()
            .map(|mark| (self.at, self.line) = mark)
            .is_some()
    }

    fn fill(&mut self) {
        self.mark = self.mark.filter(|(at, _)| self.at - at < MAX_REWIND_BYTES);
        let spent = self.mark.map_or(self.at, |(at, _)| at);
        self.window.drain(..spent);
        self.at -= spent;
        self.mark = self.mark.map(|(_, line)| (0, line));

        let mut raw = Vec::with_capacity(CHUNK_BYTES);
        self.failure = (&mut self.reader)
            .take(CHUNK_BYTES as u64)
            .read_to_end(&mut raw)
            .err();
        self.ended = raw.len() < CHUNK_BYTES || self.failure.is_some();
        let mut text = String::with_capacity(
            self.decoder
                .max_utf8_buffer_length(raw.len())
                .unwrap_or_default(),
        );
        let _ = self.decoder.decode_to_string(&raw, &mut text, self.ended);
        self.window.extend_from_slice(text.as_bytes());
    }
}
