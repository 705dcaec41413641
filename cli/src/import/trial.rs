//! Tries a password that the operator knows against a user in the files, and looks for the recipe
//! that makes it work.

use base64::{Engine, engine::general_purpose::STANDARD};
use edgewarden::directory::normalise;
use edgewarden::password::PasswordHash;
use serde::Serialize;

use super::recognise::{self, Noun, Schema, Shape, field, identity, login_column};
use super::records::{self, Secret, User};
use super::report::Report;
use super::secret_format::{DIGESTS, DigestRecipe, Prehash};
use super::table::{Row, Table};

const ITERATIONS: [u32; 14] = [1, 2, 3, 4, 5, 8, 10, 16, 100, 256, 500, 512, 1000, 1024];
/// Spring's encoders whose output does not name them.
#[rustfmt::skip]
const SPRING_IDS: [&str; 8] = [
    "{MD5}", "{SHA-1}", "{SHA-256}", "{MD4}", "{sha256}", "{scrypt}", "{pbkdf2}", "{pbkdf2@SpringSecurity_v5_8}",
];
/// Rows of one login name, as several tenants have, beyond this many are not searched.
const MAX_ROWS: usize = 10;

#[derive(Debug, Serialize)]
pub struct Trial {
    /// With the flags as they were given.
    pub works: bool,
    /// Why not.
    pub reason: Option<String>,
    /// The flags under which the stored value fits the password, if those given do not.
    pub flags: Option<Vec<String>>,
}

impl Trial {
    pub(super) fn run(schema: Schema, name: &str, password: &str) -> Result<Self, String> {
        let options = schema.options;
        let mut report = Report::default();
        let chosen = recognise::choose(schema.tables, options, &mut report)?;
        let records = records::build(schema, &chosen, &mut report)?;
        let wanted = normalise(name);
        let is_wanted = |text: Option<&str>| text.is_some_and(|text| normalise(text) == wanted);
        let user = records
            .users
            .iter()
            .find(|user| is_wanted(Some(&user.username)));
        let user = user.or_else(|| {
            records
                .users
                .iter()
                .find(|user| is_wanted(user.email.as_deref()) || is_wanted(user.phone.as_deref()))
        });
        if let Some(user) = user.filter(|user| fits(user, password)) {
            let reason = bar(user).map(|state| format!("the password is right, but {state}"));
            return Ok(Self {
                works: reason.is_none(),
                reason,
                flags: None,
            });
        }

        let mut rows = Vec::new();
        for &table in chosen.get(&Shape::Entity(Noun::User)).into_iter().flatten() {
            let columns = [
                login_column(table, options),
                field::EMAIL.find(table, options),
                field::PHONE.find(table, options),
            ];
            let has_name = |row: &&Row| {
                columns
                    .iter()
                    .flatten()
                    .any(|&column| is_wanted(table.cell(row, column).as_str()))
            };
            rows.extend(table.rows().filter(has_name).map(|row| (table, row)));
        }
        let Some(&(_, first)) = rows.first() else {
            return Err(format!("the files have no user {name}"));
        };
        let reason = match user {
            Some(user) if user.password.is_some() => {
                "the password does not fit the stored value".into()
            }
            _ => {
                let about_user = report.warnings.iter().find(|warning| {
                    warning.place.line == first.place.line
                        && warning.subject.strip_prefix("user ").is_some_and(|own| {
                            user.is_some_and(|user| user.username == own) || is_wanted(Some(own))
                        })
                });
                let usual = if user.is_some() {
                    "the user has no password"
                } else {
                    "the user is left out"
                };
                about_user.map_or(usual.into(), |warning| without_advice(&warning.message))
            }
        };
        let flags = rows
            .iter()
            .take(MAX_ROWS)
            .find_map(|(table, row)| search(schema, table, row, password));
        Ok(Self {
            works: false,
            reason: Some(reason),
            flags,
        })
    }
}

/// The search gives better advice than the warning's own.
fn without_advice(warning: &str) -> String {
    let cause = warning.split("; pass --password-format").next();
    cause.unwrap_or(warning).into()
}

fn fits(user: &User, password: &str) -> bool {
    match &user.password {
        Some(Secret::Plain(text)) => text == password,
        Some(Secret::Hash(stored, _)) => is_hash_of(stored, password),
        None => false,
    }
}

fn is_hash_of(stored: &str, password: &str) -> bool {
    PasswordHash::parse(stored).is_ok_and(|hash| hash.matches(password))
}

fn bar(user: &User) -> Option<&'static str> {
    let state = user.state;
    let bars = [
        (state.disabled, "the user is disabled"),
        (state.locked, "the user is locked"),
        (state.account_expired, "the account has expired"),
        (state.password_expired, "it has expired"),
    ];
    bars.into_iter()
        .find(|(holds, _)| *holds)
        .map(|(_, reason)| reason)
}

fn search(schema: Schema, table: &Table, row: &Row, password: &str) -> Option<Vec<String>> {
    let stored = table
        .cell(row, field::PASSWORD.find(table, schema.options)?)
        .as_str()?
        .trim();
    let format = |name: &str| vec!["--password-format".to_string(), name.to_string()];
    if stored == password {
        return Some(format("plain"));
    }
    search_digests(schema, table, row, stored, password).or_else(|| {
        let id = SPRING_IDS
            .iter()
            .find(|id| is_hash_of(&format!("{id}{stored}"), password))?;
        Some(format(id))
    })
}

/// The simplest recipes come first.
fn search_digests(
    schema: Schema,
    table: &Table,
    row: &Row,
    stored: &str,
    password: &str,
) -> Option<Vec<String>> {
    let digest = hex::decode(stored)
        .or_else(|_| STANDARD.decode(stored))
        .ok()?;
    let simplest = |algorithm| DigestRecipe {
        algorithm,
        iterations: 1,
        prehash: Prehash::Rounds(0),
        salt_after: false,
    };
    let algorithm = DIGESTS
        .into_iter()
        .find(|algorithm| simplest(algorithm).hash(&[], &digest).is_ok())?;
    let mut prehashes = vec![Prehash::Rounds(0), Prehash::Rounds(1), Prehash::Rounds(2)];
    prehashes.extend(
        DIGESTS
            .into_iter()
            .filter(|inner| *inner != algorithm)
            .map(Prehash::Digest),
    );
    let salts = salts(schema, table, row);
    for iterations in ITERATIONS.into_iter().chain(schema.options.iterations) {
        for &prehash in &prehashes {
            for (salt_flags, salt) in &salts {
                for salt_after in [false, true] {
                    let recipe = DigestRecipe {
                        algorithm,
                        iterations,
                        prehash,
                        salt_after,
                    };
                    if recipe
                        .hash(salt.as_bytes(), &digest)
                        .is_ok_and(|hash| hash.matches(password))
                    {
                        return Some(flags(recipe, salt_flags));
                    }
                }
            }
        }
    }
    None
}

/// Each salt worth trying, with the flags that ask for it.
fn salts(schema: Schema, table: &Table, row: &Row) -> Vec<(Vec<String>, String)> {
    let options = schema.options;
    let salt = field::SALT.find(table, options);
    let login = login_column(table, options);
    let value = |column: usize| table.cell(row, column).as_str().unwrap_or_default();
    let mut salts = vec![(Vec::new(), salt.map(value).unwrap_or_default().to_string())];
    if salt.is_some() {
        salts.push((vec!["--column".into(), "salt=".into()], String::new()));
    }
    let mut templates = vec![
        vec![login],
        vec![login, salt],
        vec![salt, login],
        vec![identity(table)],
        vec![field::EMAIL.find(table, options)],
    ];
    for (number, column) in table.columns.iter().enumerate() {
        if Some(number) != salt
            && ["salt", "nonce", "seed"]
                .iter()
                .any(|word| column.key.contains(word))
        {
            templates.push(vec![Some(number)]);
        }
    }
    for columns in templates {
        let Some(columns) = columns.into_iter().collect::<Option<Vec<usize>>>() else {
            continue;
        };
        let template = columns
            .iter()
            .map(|&column| format!("{{{}}}", table.column_name(column)))
            .collect();
        salts.push((
            vec!["--salt".into(), template],
            columns.into_iter().map(value).collect(),
        ));
    }
    // Only the operator can know a salt that is written in the old server's code.
    if let Some(template) = &options.salt {
        let mut text = template.clone();
        for (number, column) in table.columns.iter().enumerate() {
            text = text.replace(&format!("{{{}}}", column.name), value(number));
        }
        salts.push((vec!["--salt".into(), template.clone()], text));
    }
    salts
}

fn flags(recipe: DigestRecipe, salt_flags: &[String]) -> Vec<String> {
    let mut flags = vec![
        "--password-format".into(),
        recognise::squash(recipe.algorithm),
    ];
    flags.extend_from_slice(salt_flags);
    if recipe.salt_after {
        flags.push("--salt-after".into());
    }
    if recipe.iterations > 1 {
        flags.extend(["--iterations".into(), recipe.iterations.to_string()]);
    }
    match recipe.prehash {
        Prehash::Rounds(0) => {}
        Prehash::Rounds(rounds) => flags.extend(["--prehash".into(), rounds.to_string()]),
        Prehash::Digest(inner) => flags.extend(["--prehash".into(), recognise::squash(inner)]),
    }
    flags
}
