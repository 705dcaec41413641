//! The flags that tell the importer what it cannot see in the files.

use clap::{Args, ValueEnum};
use encoding_rs::Encoding;

use super::recognise::{Shape, field, is_named, squash};
use super::secret_format::{Prehash, SecretFormat};
use super::sql::Dialect;
use super::table::Table;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Format {
    Sql,
    Csv,
    Json,
}

#[derive(Args, Clone, Debug, Default)]
pub struct Options {
    /// The files' format [default: by name and content]
    #[arg(long, help_heading = "Reading")]
    pub format: Option<Format>,
    /// The encoding of files with no byte-order mark, such as gbk, big5 or windows-1252
    #[arg(long, value_parser = encoding, help_heading = "Reading")]
    pub encoding: Option<&'static Encoding>,
    /// The database that the SQL was written for; decides what a backslash means
    #[arg(long, help_heading = "Reading")]
    pub dialect: Option<Dialect>,

    /// Use this table for clients, users, roles, permissions, user-roles or role-permissions
    #[arg(long = "table", value_name = "KIND=TABLE", value_parser = table, help_heading = "Tables and columns")]
    pub tables: Vec<(Shape, String)>,
    /// Leave this table out
    #[arg(
        long = "skip-table",
        value_name = "TABLE",
        help_heading = "Tables and columns"
    )]
    pub skipped_tables: Vec<String>,
    /// Read a field from this column, such as username=acct_no; FIELD= leaves the field out
    #[arg(long = "column", value_name = "FIELD=COLUMN", value_parser = column, help_heading = "Tables and columns")]
    pub columns: Vec<(String, String)>,
    /// The column order of a table that has no CREATE TABLE or header row
    #[arg(long = "columns", value_name = "TABLE=A,B,C", value_parser = pair, help_heading = "Tables and columns")]
    pub layouts: Vec<(String, String)>,
    /// Import as if this column, or TABLE.COLUMN, did not restrict access
    #[arg(
        long = "ignore-column",
        value_name = "COLUMN",
        value_delimiter = ',',
        help_heading = "Tables and columns"
    )]
    pub ignored_columns: Vec<String>,

    /// What passwords with no {id} prefix are: plain, md5, sha1, sha256, sha384, sha512, or a
    /// Spring id such as {pbkdf2}
    #[arg(long, value_name = "FORMAT", help_heading = "Passwords")]
    pub password_format: Option<SecretFormat>,
    /// The same for client secrets
    #[arg(long, value_name = "FORMAT", help_heading = "Passwords")]
    pub secret_format: Option<SecretFormat>,
    /// The digest's salt, with columns in braces, such as '{username}{salt}' [default: the salt
    /// column]
    #[arg(
        long,
        value_name = "TEMPLATE",
        requires = "password_format",
        help_heading = "Passwords"
    )]
    pub salt: Option<String>,
    /// How many times the digest is applied (Shiro's hashIterations) [default: 1]
    #[arg(
        long,
        value_name = "N",
        requires = "password_format",
        help_heading = "Passwords"
    )]
    pub iterations: Option<u32>,
    /// The salt comes after the password, not before it
    #[arg(long, requires = "password_format", help_heading = "Passwords")]
    pub salt_after: bool,
    /// The password was first replaced by its hex digest: by this one, such as md5, or N times by
    /// that of --password-format
    #[arg(
        long = "prehash",
        value_name = "DIGEST|N",
        requires = "password_format",
        help_heading = "Passwords"
    )]
    pub inner_digest: Option<Prehash>,
    /// Stands for `--prehash N` where `inner_digest` is not set.
    #[arg(skip)]
    pub prehash: Option<u32>,
    /// Import users whose hash cannot be used, with no password, instead of leaving them out
    #[arg(long, help_heading = "Passwords")]
    pub drop_bad_passwords: bool,

    /// The values of the users' status column that mean an account may sign in
    #[arg(
        long,
        value_name = "VALUE",
        value_delimiter = ',',
        help_heading = "Meaning"
    )]
    pub active_status: Vec<String>,
    /// The same for any other state column, such as sys_role.status=1,2
    #[arg(long = "active-value", value_name = "COLUMN=VALUE,...", value_parser = pair, help_heading = "Meaning")]
    pub active_values: Vec<(String, String)>,
    /// The old database numbered rows 1, 2, 3... in the order of the files, where they give no ids
    #[arg(long, help_heading = "Meaning")]
    pub number_rows: bool,
    /// Scopes for clients that list none, which Spring lets ask for any
    #[arg(
        long,
        value_name = "SCOPE",
        value_delimiter = ',',
        help_heading = "Meaning"
    )]
    pub default_scope: Vec<String>,
    /// Put the users in this population
    #[arg(long, value_name = "TYPE", help_heading = "Meaning")]
    pub user_type: Option<String>,
    /// Import this tenant or realm [default: the one with the most users]
    #[arg(long, value_name = "ID", help_heading = "Meaning")]
    pub tenant: Option<String>,
    /// Put this before role names that lack it, usually ROLE_
    #[arg(long, value_name = "PREFIX", help_heading = "Meaning")]
    pub role_prefix: Option<String>,
    /// Keep this column of the users' table as an attribute
    #[arg(
        long = "attribute",
        value_name = "COLUMN",
        value_delimiter = ',',
        help_heading = "Meaning"
    )]
    pub attributes: Vec<String>,
    /// Link each user to the identity in this column, such as wechat=openid
    #[arg(long = "link", value_name = "PROVIDER=COLUMN", value_parser = pair, help_heading = "Meaning")]
    pub links: Vec<(String, String)>,
    /// Rename a provider of the files' linked identities, such as google-oauth2=google
    #[arg(long = "provider", value_name = "OLD=NEW", value_parser = pair, help_heading = "Meaning")]
    pub providers: Vec<(String, String)>,

    /// The Unix time against which time limits are judged.
    #[arg(skip)]
    pub now: i64,
    /// Tables whose rows are held although their names and columns are of no interest.
    #[arg(skip)]
    pub held_tables: Vec<String>,
}

impl Options {
    /// Whether `--ignore-column` names this column, or this setting, of the table.
    pub(super) fn ignores(&self, table: &Table, column: &str) -> bool {
        self.ignored_columns
            .iter()
            .any(|name| names_column(name, table, column))
    }

    /// The values that `--active-value` gives for this column of the table.
    pub(super) fn active_values(&self, table: &Table, column: &str) -> Vec<&str> {
        self.active_values
            .iter()
            .filter(|(name, _)| names_column(name, table, column))
            .flat_map(|(_, values)| values.split(','))
            .collect()
    }

    pub(super) fn skips(&self, table: &Table) -> bool {
        self.skipped_tables.iter().any(|name| is_named(table, name))
    }

    /// The column order that `--columns` gives for a table.
    pub fn layout(&self, table: &str) -> Option<Vec<&str>> {
        let (_, names) = self
            .layouts
            .iter()
            .find(|(name, _)| squash(name) == squash(table))?;
        Some(names.split(',').map(str::trim).collect())
    }
}

pub(super) fn names_column(name: &str, table: &Table, column: &str) -> bool {
    [squash(column), squash(&format!("{}.{column}", table.name))].contains(&squash(name))
}

fn encoding(label: &str) -> Result<&'static Encoding, String> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .or_else(|| {
            label
                .eq_ignore_ascii_case("cp936")
                .then_some(encoding_rs::GBK)
        })
        .ok_or_else(|| {
            "not a known encoding; try utf-8, utf-16le, gbk, big5, shift_jis or windows-1252".into()
        })
}

pub fn pair(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().into(), value.trim().into()))
}

fn table(text: &str) -> Result<(Shape, String), String> {
    let (kind, name) = pair(text)?;
    Ok((kind.parse()?, name))
}

fn column(text: &str) -> Result<(String, String), String> {
    let (name, column) = pair(text)?;
    let known: Vec<&str> = field::ALL.iter().map(|field| field.name).collect();
    if known.contains(&name.as_str()) {
        Ok((name, column))
    } else {
        Err(format!("the fields are {}", known.join(", ")))
    }
}
