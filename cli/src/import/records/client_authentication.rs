//! How a client proves itself. It becomes public only if nothing says that it had to prove more.

use super::context::Context;
use super::reader::{Cells, Columns};
use super::secret::{Secret, Secrets};
use crate::import::recognise::{field, has_word, squash, words};
use crate::import::time::{instant, is_unset};
use crate::import::value::truth;

const SECRET_METHODS: [&str; 5] = [
    "clientsecretbasic",
    "clientsecretpost",
    "clientsecret",
    "basic",
    "post",
];
/// Columns of what a client may authenticate with, or that say that it must.
#[rustfmt::skip]
const CREDENTIAL_WORDS: [&str; 8] = ["jwk", "certificate", "cert", "pem", "thumbprint", "dn", "secret", "confidential"];

pub struct Proof {
    pub public: bool,
    pub secret: Option<Secret>,
    pub expires_at: Option<u64>,
}

pub struct Authentication {
    secrets: Secrets,
    methods: Option<usize>,
    expires_at: Option<usize>,
    /// Unused columns that may tell of another credential.
    signs: Vec<usize>,
    /// A table in which the clients' secrets may be.
    secrets_table: Option<String>,
}

impl Authentication {
    pub fn new(columns: &mut Columns, context: Context) -> Self {
        let secrets = Secrets::of_clients(columns);
        let methods = columns.pick(field::AUTH_METHODS);
        let expires_at = columns.pick(field::SECRET_EXPIRES_AT);
        let mut signs = Vec::new();
        for (number, column) in columns.rest() {
            let is_named = words(&column.name)
                .iter()
                .any(|word| CREDENTIAL_WORDS.contains(&word.as_str()) || word == "public");
            if is_named || ["clienttype", "type", "accesstype"].contains(&column.key.as_str()) {
                signs.push(number);
            }
        }
        let secrets_table = context.schema.tables.iter().find(|table| {
            let has_rows = table.len() > 0 || table.unread_rows > 0;
            has_rows
                && has_word(&table.name, "client")
                && (has_word(&table.name, "secret") || has_word(&table.name, "credential"))
                && !std::ptr::eq(*table, columns.table)
        });
        Self {
            secrets,
            methods,
            expires_at,
            signs,
            secrets_table: secrets_table.map(|table| table.name.clone()),
        }
    }

    /// `has_key` is whether the client's settings name a key or a certificate.
    pub fn read(&self, cells: &mut Cells, has_key: bool) -> Result<Proof, String> {
        let column = self
            .methods
            .map_or("", |column| cells.table.column_name(column));
        let methods = cells.words(self.methods, "authentication methods")?;
        let takes_secret = methods
            .iter()
            .any(|method| SECRET_METHODS.contains(&squash(method).as_str()));
        let takes_none = methods.iter().any(|method| squash(method) == "none");
        let other = methods.iter().find(|method| {
            squash(method) != "none" && !SECRET_METHODS.contains(&squash(method).as_str())
        });
        match other {
            Some(method) if takes_secret => cells.note(format!(
                "of its {column}, only the secret is imported, not {method:.40}"
            )),
            Some(method) => {
                return Err(format!(
                    "{column} says that it authenticates by {method:.40}, which is not supported"
                ));
            }
            None if takes_none && !takes_secret => {
                return Ok(Proof {
                    public: true,
                    secret: None,
                    expires_at: None,
                });
            }
            None => {}
        }
        // A secret that cannot be used is no reason to lose the rest, nor to make the client
        // public.
        let problem = match self.secrets.read(cells) {
            Ok(Some(secret)) => {
                if takes_none {
                    cells.note(format!(
                        "{column} also has none, but it must now always send its secret"
                    ));
                }
                return Ok(Proof {
                    public: false,
                    secret: Some(secret),
                    expires_at: self.expiry(cells)?,
                });
            }
            Err(problem) if self.secrets.is_too_costly(cells) => return Err(problem),
            Err(problem) => problem,
            Ok(None) if other.is_some() || (takes_secret && !takes_none) => {
                format!("{column} says that it has one, but the files do not")
            }
            Ok(None) if has_key && !takes_none => {
                "its settings name a key or a certificate instead".into()
            }
            Ok(None) => match self.other_credential(cells).filter(|_| !takes_none) {
                Some(place) => format!("{place} says that it is not public"),
                None => {
                    return Ok(Proof {
                        public: true,
                        secret: None,
                        expires_at: None,
                    });
                }
            },
        };
        cells.lose(format!("its secret is left out, so it cannot be used until `client add-secret` gives it one: {problem}"));
        Ok(Proof {
            public: false,
            secret: None,
            expires_at: None,
        })
    }

    fn other_credential(&self, cells: &Cells) -> Option<String> {
        let tells = |column: &&usize| {
            let key = squash(cells.table.column_name(**column));
            match cells.text(Some(**column)) {
                Ok(None) => false,
                Ok(Some(text)) if key.ends_with("type") => {
                    ["confidential", "private"].contains(&squash(text).as_str())
                }
                Ok(Some(text)) if key.contains("public") && !key.contains("key") => {
                    truth(text) == Some(false)
                }
                Ok(Some(text)) => truth(text) != Some(false) && text != "{}",
                Err(_) => true,
            }
        };
        let column = self.signs.iter().find(tells);
        column
            .map(|&column| cells.table.column_name(column).into())
            .or_else(|| self.secrets_table.clone())
    }

    fn expiry(&self, cells: &mut Cells) -> Result<Option<u64>, String> {
        let Some(column) = self.expires_at else {
            return Ok(None);
        };
        let Some(text) = cells.text(Some(column))?.filter(|text| !is_unset(text)) else {
            return Ok(None);
        };
        let name = cells.table.column_name(column);
        let time = instant(text)
            .ok_or_else(|| format!("{name} is not a time such as 2030-01-31 12:00:00"))?;
        cells.note(format!(
            "its secret is refused after the time in {name}, {text:.40}"
        ));
        Ok(Some(u64::try_from(time).unwrap_or(0)))
    }
}
