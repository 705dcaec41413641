//! What Node lends the command. `bin/host.ts` is the other side.

use std::io::{self, Read};

use wasm_bindgen::prelude::wasm_bindgen;

use crate::failure::{Exit, Failure, Outcome};
use crate::import::decode_document;

/// Configuration, keys and other files that are read whole.
const MAX_DOCUMENT_BYTES: u64 = 8 << 20;

#[wasm_bindgen]
extern "C" {
    pub type Host;
    pub type Reply;
    pub type Error;

    #[wasm_bindgen(method)]
    pub(crate) fn print(this: &Host, text: &str);
    #[wasm_bindgen(method)]
    pub(crate) fn warn(this: &Host, text: &str);
    /// A status that the next one replaces.
    #[wasm_bindgen(method)]
    pub(crate) fn progress(this: &Host, text: &str);
    /// `None` if it is unset or empty.
    #[wasm_bindgen(method)]
    pub(crate) fn variable(this: &Host, name: &str) -> Option<String>;
    /// A variable's value in a file such as .dev.vars.
    #[wasm_bindgen(method, js_name = savedVariable)]
    pub(crate) fn saved_variable(this: &Host, path: &str, name: &str) -> Option<String>;
    #[wasm_bindgen(method)]
    pub(crate) fn exists(this: &Host, path: &str) -> bool;
    /// The path of `name` in the folder of the file at `path`.
    #[wasm_bindgen(method)]
    pub(crate) fn beside(this: &Host, path: &str, name: &str) -> String;
    /// Where the npm package `name` is installed for the file at `path`.
    #[wasm_bindgen(method, js_name = packageFolder)]
    pub(crate) fn package_folder(this: &Host, path: &str, name: &str) -> Option<String>;
    #[wasm_bindgen(method, catch)]
    fn read(this: &Host, path: &str, position: f64, into: &mut [u8]) -> Result<usize, Error>;
    /// Fails if the file exists. Only its owner can read a private one.
    #[wasm_bindgen(method, catch)]
    pub(crate) fn create(this: &Host, path: &str, text: &str, private: bool) -> Result<(), Error>;
    /// Adds to a private draft, which takes the file's name only at `publish`.
    #[wasm_bindgen(method, catch)]
    pub(crate) fn draft(this: &Host, path: &str, text: &str) -> Result<(), Error>;
    #[wasm_bindgen(method, catch)]
    pub(crate) fn publish(this: &Host, path: &str) -> Result<(), Error>;
    /// Replaces a file in one step. Only its owner can read it, or the folders made for it.
    #[wasm_bindgen(method, catch, js_name = replacePrivate)]
    pub(crate) fn replace_private(this: &Host, path: &str, text: &str) -> Result<(), Error>;
    #[wasm_bindgen(method, catch)]
    pub(crate) fn remove(this: &Host, path: &str) -> Result<(), Error>;
    #[wasm_bindgen(method, js_name = isoTime)]
    pub(crate) fn iso_time(this: &Host, unix_seconds: f64) -> Option<String>;
    #[wasm_bindgen(method, js_name = fillRandom)]
    fn fill_random(this: &Host, bytes: &mut [u8]);
    /// The next line of standard input, asked for without echo at a terminal.
    #[wasm_bindgen(method, catch, js_name = askSecret)]
    async fn ask_secret(
        this: &Host,
        prompt: &str,
        confirm: bool,
    ) -> Result<wasm_bindgen::JsValue, Error>;
    #[wasm_bindgen(method, catch)]
    pub(crate) async fn fetch(
        this: &Host,
        method: &str,
        url: &str,
        authorization: &str,
        content_type: &str,
        body: &str,
    ) -> Result<Reply, Error>;
    /// A GET with no credential. The headers and the answer are JSON.
    #[wasm_bindgen(method, catch)]
    pub(crate) async fn probe(
        this: &Host,
        url: &str,
        headers: &str,
    ) -> Result<wasm_bindgen::JsValue, Error>;
    #[wasm_bindgen(method)]
    pub(crate) async fn sleep(this: &Host, milliseconds: u32);

    #[wasm_bindgen(method, getter)]
    pub(crate) fn status(this: &Reply) -> u16;
    #[wasm_bindgen(method, getter, js_name = retryAfter)]
    pub(crate) fn retry_after(this: &Reply) -> Option<u32>;
    #[wasm_bindgen(method, getter)]
    pub(crate) fn body(this: &Reply) -> String;

    #[wasm_bindgen(method, getter)]
    pub(crate) fn message(this: &Error) -> String;

    #[wasm_bindgen(js_namespace = Date, js_name = now)]
    fn unix_milliseconds() -> f64;
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Exit::Refused.because(error.message())
    }
}

struct File<'a> {
    host: &'a Host,
    path: &'a str,
    position: u64,
}

impl Read for File<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self
            .host
            .read(self.path, self.position as f64, into)
            .map_err(|error| io::Error::other(error.message()))?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Host {
    /// `-` is standard input.
    pub(crate) fn open<'a>(&'a self, path: &'a str) -> impl Read + 'a {
        File {
            host: self,
            path,
            position: 0,
        }
    }

    pub(crate) fn read_whole(&self, path: &str) -> Outcome<Vec<u8>> {
        let mut bytes = Vec::new();
        let count = self
            .open(path)
            .take(MAX_DOCUMENT_BYTES + 1)
            .read_to_end(&mut bytes)
            .map_err(|error| format!("{path} cannot be read: {error}"))?;
        if count as u64 > MAX_DOCUMENT_BYTES {
            Err(format!("{path} is larger than 8 MiB").into())
        } else {
            Ok(bytes)
        }
    }

    pub(crate) fn read_text(&self, path: &str) -> Outcome<String> {
        let bytes = self.read_whole(path)?;
        decode_document(&bytes).map_err(|problem| format!("{path} {problem}").into())
    }

    pub(crate) fn unix_time(&self) -> i64 {
        (unix_milliseconds() / 1000.0) as i64
    }

    pub(crate) fn random<const N: usize>(&self) -> [u8; N] {
        let mut bytes = [0; N];
        self.fill_random(&mut bytes);
        bytes
    }

    /// Secrets never come as arguments, which other users of the machine can read.
    pub(crate) async fn secret(
        &self,
        variable: &str,
        what: &str,
        confirm: bool,
    ) -> Outcome<String> {
        if let Some(secret) = self.variable(variable) {
            return Ok(secret);
        }
        match self.ask_secret(what, confirm).await?.as_string() {
            Some(answer) if !answer.is_empty() => Ok(answer),
            _ => Err(Exit::Usage.because(format!(
                "{what} is needed: set {variable}, or give it on standard input"
            ))),
        }
    }
}
