//! Decides whether a stored password or client secret is a hash, and of which kind, or plain text.

use base64::{Engine, engine::general_purpose::STANDARD};
use edgewarden::password::{HashError, MAX_PASSWORD_BYTES, PasswordHash};

use super::placeholder::{is_note, is_placeholder, is_redacted, is_secret_placeholder};
use super::reader::{Cells, Columns};
use crate::import::recognise::{field, has_word};
use crate::import::secret_format::{DigestRecipe, Prehash, SecretFormat};
use crate::import::table::Table;

pub enum Secret {
    /// A stored hash that `PasswordHash::parse` accepts, and its scheme.
    Hash(String, &'static str),
    /// To be hashed before it is sent.
    Plain(String),
}

impl Secret {
    pub fn scheme(&self) -> &'static str {
        match self {
            Self::Hash(_, scheme) => scheme,
            Self::Plain(_) => "plain text",
        }
    }
}

impl std::fmt::Debug for Secret {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "Secret({})", self.scheme())
    }
}

enum SaltPart {
    Text(String),
    Column(usize),
}

/// Reads one table's column of secrets.
pub struct Secrets {
    column: Option<usize>,
    format: Option<SecretFormat>,
    salt: Vec<SaltPart>,
    iterations: u32,
    prehash: Prehash,
    salt_after: bool,
    is_password: bool,
    /// Some rows hold hashes, so the old server may not have taken plain text at all.
    has_hashes: bool,
}

impl Secrets {
    pub fn of_clients(columns: &mut Columns) -> Self {
        let format = columns.options.secret_format.clone();
        let column = columns.pick(field::CLIENT_SECRET);
        // Random hex or base64 is an ordinary client secret, so only a known format shows hashing.
        let is_hash = |stored: &str| PasswordHash::parse(stored).is_ok();
        Self {
            column,
            format,
            salt: Vec::new(),
            iterations: 1,
            prehash: Prehash::Rounds(0),
            salt_after: false,
            is_password: false,
            has_hashes: column.is_some_and(|column| holds(columns.table, column, is_hash)),
        }
    }

    pub fn of_users(columns: &mut Columns) -> Result<Self, String> {
        let options = columns.options;
        let column = columns.pick(field::PASSWORD);
        let salt = match (&options.salt, &options.password_format) {
            (Some(template), _) => salt_parts(template, columns)?,
            (None, Some(SecretFormat::Digest(_))) => columns
                .pick(field::SALT)
                .map(SaltPart::Column)
                .into_iter()
                .collect(),
            (None, _) => Vec::new(),
        };
        Ok(Self {
            column,
            format: options.password_format.clone(),
            salt,
            iterations: options.iterations.unwrap_or(1),
            prehash: options
                .inner_digest
                .unwrap_or(Prehash::Rounds(options.prehash.unwrap_or(0))),
            salt_after: options.salt_after,
            is_password: true,
            has_hashes: column.is_some_and(|column| holds(columns.table, column, is_hash)),
        })
    }

    pub fn has_column(&self) -> bool {
        self.column.is_some()
    }

    /// A hash that works, but at a cost that a Worker cannot pay.
    pub fn is_too_costly(&self, cells: &Cells) -> bool {
        let stored = cells.text(self.column).ok().flatten();
        stored.is_some_and(|stored| {
            matches!(
                PasswordHash::parse(stored),
                Err(HashError::TooCostly { .. })
            )
        })
    }

    /// `None` if the row has no secret.
    pub fn read(&self, cells: &mut Cells) -> Result<Option<Secret>, String> {
        let Some(raw) = cells.raw(self.column)?.filter(|raw| !raw.trim().is_empty()) else {
            return Ok(None);
        };
        let stored = raw.trim();
        let parsed = PasswordHash::parse(stored);
        // Where the operator says that values are plain text, a word such as `hidden` is one.
        let is_stand_in = match &self.format {
            Some(SecretFormat::Plain) => is_redacted(stored),
            _ if self.is_password => is_placeholder(stored),
            _ => is_secret_placeholder(stored),
        };
        if is_stand_in
            && matches!(
                parsed,
                Err(HashError::Unlabelled | HashError::UnknownFormat(_))
            )
        {
            return self.placeholder(cells);
        }
        if stored
            .strip_prefix("{noop}")
            .is_some_and(|text| text.len() >= 3 && is_redacted(text))
        {
            return self.placeholder(cells);
        }
        match (parsed, &self.format) {
            (
                Err(HashError::Unlabelled | HashError::UnknownFormat(_) | HashError::Malformed(_)),
                Some(SecretFormat::Plain),
            ) => plain(raw),
            (Err(HashError::Unlabelled), Some(SecretFormat::Spring(id))) => {
                labelled(&format!("{id}{stored}"))
            }
            // Spring's digest encoders write their salt in braces.
            (Err(HashError::UnknownFormat(_)), Some(SecretFormat::Spring(id))) => {
                labelled(&format!("{id}{stored}"))
            }
            (Err(HashError::Unlabelled), Some(SecretFormat::Digest(algorithm))) => {
                self.digest(algorithm, stored, cells)
            }
            (Err(HashError::Unlabelled), None) => self.unlabelled(raw, cells),
            (Err(HashError::PlainText), _) => labelled(raw.trim_start()),
            _ => labelled(stored),
        }
    }

    fn placeholder(&self, cells: &mut Cells) -> Result<Option<Secret>, String> {
        if !self.is_password {
            return Err("the stored value is a placeholder".into());
        }
        cells.note("the password is a placeholder, so the user is imported without one");
        Ok(None)
    }

    fn digest(
        &self,
        algorithm: &str,
        stored: &str,
        cells: &Cells,
    ) -> Result<Option<Secret>, String> {
        let mut salt = String::new();
        for part in &self.salt {
            salt.push_str(match part {
                SaltPart::Text(text) => text,
                SaltPart::Column(column) => cells.raw(Some(*column))?.unwrap_or_default(),
            });
        }
        let digest = hex::decode(stored)
            .or_else(|_| STANDARD.decode(stored))
            .unwrap_or_default();
        let recipe = DigestRecipe {
            algorithm,
            iterations: self.iterations,
            prehash: self.prehash,
            salt_after: self.salt_after,
        };
        match recipe.hash(salt.as_bytes(), &digest) {
            Err(HashError::Malformed(_)) => Err(format!(
                "the stored value is not a {algorithm} digest in hex or base64"
            )),
            parsed => hashed(parsed),
        }
    }

    fn unlabelled(&self, raw: &str, cells: &mut Cells) -> Result<Option<Secret>, String> {
        let text = raw.trim();
        if !text.contains(char::is_alphanumeric) || (self.has_hashes && is_note(text)) {
            return self.placeholder(cells);
        }
        let (is_hex, is_base64) = (is_hex(text), is_base64(text));
        let flag = if self.is_password {
            "--password-format"
        } else {
            "--secret-format"
        };
        // Client secrets are often random hex, but no person chooses such a password.
        if is_foreign(text) || (self.is_password && may_be_digest(text)) {
            let likely = match text.len() {
                32 if is_hex => "md5",
                40 if is_hex => "sha1",
                64 if is_hex => "sha256",
                128 if is_hex => "sha512",
                80 if is_hex => "'{pbkdf2}' or '{sha256}'",
                _ => "FORMAT",
            };
            let help = if self.is_password {
                "; --try-user NAME finds the flags"
            } else {
                ""
            };
            return Err(format!(
                "the stored value looks like a digest or a stand-in, but names no format; pass {flag} {likely} (or plain){help}"
            ));
        }
        let column = self
            .column
            .map_or("", |column| cells.table.column_name(column));
        if ["hash", "digest", "encrypted", "encoded"]
            .iter()
            .any(|word| has_word(column, word))
        {
            return Err(format!(
                "{column} is named for hashes, and its value is none; if it is plain text, pass {flag} plain"
            ));
        }
        if self.has_hashes && !self.is_password {
            return Err(format!(
                "{column} holds hashes in other rows, so this text may never have been a secret; pass {flag} plain if it was"
            ));
        }
        if self.has_hashes {
            return Err(format!(
                "{column} holds hashes in other rows, so this text may never have been a password; pass {flag} plain if it was, or else --drop-bad-passwords"
            ));
        }
        cells.note(match (self.is_password, is_hex || is_base64) {
            (true, _) => "the password has no {id} prefix: taken as plain text, and hashed",
            (false, false) => "the secret has no {id} prefix: taken as plain text, and hashed",
            (false, true) => "the secret has no {id} prefix and may be a digest: taken as plain text; if it is one, pass --secret-format",
        });
        plain(raw)
    }
}

fn holds(table: &Table, column: usize, test: fn(&str) -> bool) -> bool {
    let mut values = table
        .rows()
        .filter_map(|row| table.cell(row, column).as_str());
    values.any(|stored| test(stored.trim()))
}

/// A hash that cannot be imported still shows that the old server hashed.
fn is_hash(stored: &str) -> bool {
    match PasswordHash::parse(stored) {
        Err(HashError::PlainText) => false,
        Err(HashError::Unlabelled | HashError::UnknownFormat(_)) if is_placeholder(stored) => false,
        Err(HashError::Unlabelled) => is_foreign(stored) || may_be_digest(stored),
        _ => true,
    }
}

fn may_be_digest(text: &str) -> bool {
    is_hex(text) || is_base64(text) || text.len() >= 40
}

fn is_hex(text: &str) -> bool {
    text.len() >= 16 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn is_base64(text: &str) -> bool {
    text.len() >= 12 && text.ends_with('=') && STANDARD.decode(text).is_ok()
}

/// Another framework's hash, or a value that it encrypts or fills in.
fn is_foreign(text: &str) -> bool {
    (text.len() >= 20 && text.matches(['$', ':']).count() >= 2)
        || text.starts_with("ENC(")
        || text.starts_with("${")
}

fn labelled(stored: &str) -> Result<Option<Secret>, String> {
    match PasswordHash::parse(stored) {
        Err(HashError::PlainText) => plain(stored.split_once('}').map_or("", |(_, text)| text)),
        parsed => hashed(parsed),
    }
}

fn hashed(parsed: Result<PasswordHash, HashError>) -> Result<Option<Secret>, String> {
    parsed
        .map(|hash| Some(Secret::Hash(hash.as_str().into(), hash.scheme())))
        .map_err(|error| error.to_string())
}

fn plain(text: &str) -> Result<Option<Secret>, String> {
    if text.len() > MAX_PASSWORD_BYTES {
        return Err(HashError::PasswordTooLong.to_string());
    }
    Ok((!text.is_empty()).then(|| Secret::Plain(text.into())))
}

fn salt_parts(template: &str, columns: &mut Columns) -> Result<Vec<SaltPart>, String> {
    let mut parts = Vec::new();
    let mut rest = template;
    while let Some((text, (name, after))) = rest
        .split_once('{')
        .and_then(|(text, open)| Some((text, open.split_once('}')?)))
    {
        let known = field::ALL
            .iter()
            .find(|field| field.name == name)
            .and_then(|field| field.find(columns.table, columns.options));
        let column = columns.take("salt", columns.table.column(name).or(known));
        parts.push(SaltPart::Text(text.into()));
        parts.push(SaltPart::Column(column.ok_or(format!(
            "--salt names {name}, which is no column of {}",
            columns.table.name
        ))?));
        rest = after;
    }
    if parts.is_empty() && columns.table.column(template).is_some() {
        return Err(format!(
            "--salt {template} would be that very text; for the column, write --salt '{{{template}}}'"
        ));
    }
    parts.push(SaltPart::Text(rest.into()));
    Ok(parts)
}
