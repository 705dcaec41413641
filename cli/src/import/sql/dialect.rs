//! Tells from a script's own habits which database it was written for.

use clap::ValueEnum;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
#[value(rename_all = "lower")]
pub enum Dialect {
    #[value(alias = "mariadb")]
    MySql,
    #[value(alias = "postgresql")]
    Postgres,
    #[value(alias = "mssql")]
    SqlServer,
    Oracle,
    /// H2, HSQLDB, SQLite and others that keep to the standard
    #[value(alias = "h2", alias = "sqlite")]
    Standard,
}

/// How lines of each dialect begin. Only beginnings count, as anything at all may stand inside a
/// value.
#[rustfmt::skip]
const OPENINGS: [(Dialect, &[&str]); 5] = [
    (Dialect::MySql, &[
        "-- mysql dump", "-- mariadb dump", "-- phpmyadmin", "navicat mysql", "source server type : mysql",
        "source server type : mariadb", "sqlyog", "/*!", ") engine", ")engine", "engine=", "engine =", "lock tables",
        "set foreign_key_checks", "delimiter ", "insert ignore", "replace into", "insert into `", "create table `",
        "create table if not exists `", "drop table if exists `", "use `", "set names utf8",
    ]),
    (Dialect::Postgres, &[
        "-- postgresql database", "set standard_conforming_strings", "set search_path", "select pg_catalog.", "\\.",
        "\\connect", "source server type : postgresql", "create extension", "insert into \"public\".", "do $$",
    ]),
    (Dialect::SqlServer, &[
        "set ansi_nulls", "set identity_insert", "insert [", "insert into [", "create table [", "use [",
        "source server type : sql server", "insert into dbo.", "if object_id",
    ]),
    (Dialect::Oracle, &[
        "set define off", "rem inserting", "prompt ", "set feedback", "source server type : oracle", "-- ddl for table",
    ]),
    (Dialect::Standard, &["create cached table", "create memory table", "create user if not exists", "pragma ", "-- h2 "]),
];

/// What reading a script depends on.
#[derive(Clone, Copy, Debug)]
pub struct Traits {
    pub dialect: Option<Dialect>,
    /// A backslash in a string escapes the next character.
    pub backslash_escapes: bool,
    pub creates_tables: bool,
    pub writes_rows: bool,
}

impl Traits {
    /// `head` is the beginning of the script, in lower case.
    pub fn of(head: &str, stated: Option<Dialect>) -> Self {
        let opening = |line: &str| {
            line.split_whitespace()
                .take(7)
                .collect::<Vec<_>>()
                .join(" ")
        };
        let lines: Vec<String> = head.split(['\n', '\r']).map(opening).collect();
        let count = |openings: &[&str]| {
            lines
                .iter()
                .filter(|line| openings.iter().any(|start| line.starts_with(start)))
                .count()
        };
        let by_openings = OPENINGS
            .iter()
            .map(|(dialect, openings)| (count(openings), *dialect))
            .max_by_key(|(count, _)| *count);
        let dialect = stated
            .or_else(|| lines.iter().find_map(|line| target_server(line)))
            .or(by_openings
                .filter(|(count, _)| *count > 0)
                .map(|(_, dialect)| dialect))
            .or_else(|| head.contains("stringdecode(").then_some(Dialect::Standard))
            .or_else(|| head.contains(" varchar2(").then_some(Dialect::Oracle))
            .or_else(|| {
                lines
                    .iter()
                    .any(|line| line == "go")
                    .then_some(Dialect::SqlServer)
            });
        let has_line = |start: &str, word: &str| {
            lines
                .iter()
                .any(|line| line.contains(start) && line.contains(word))
        };
        let backslash_escapes = match dialect {
            Some(Dialect::MySql) => !has_line("sql_mode", "no_backslash_escapes"),
            Some(Dialect::Postgres) => has_line("standard_conforming_strings", "off"),
            Some(_) => false,
            None => escapes_quotes(head),
        };
        let creates = ["create table", "create cached table", "create memory table"];
        let writes = count(&[
            "insert", "copy ", "replace ", "merge ", "update ", "delete ",
        ]) > 0
            || head.contains("insert into");
        Self {
            dialect,
            backslash_escapes,
            creates_tables: creates.iter().any(|words| head.contains(words)),
            writes_rows: writes,
        }
    }

    /// Whether `'a' = 'A'` under the database's usual collation.
    pub fn ignores_case(self) -> bool {
        matches!(
            self.dialect,
            None | Some(Dialect::MySql | Dialect::SqlServer)
        )
    }
}

/// Navicat's header names the server that the rows came from, and the one that the script is for.
fn target_server(line: &str) -> Option<Dialect> {
    let (_, server) = line
        .trim_start_matches(['-', '#', ' '])
        .strip_prefix("target server type")?
        .split_once(':')?;
    Dialect::from_str(&server.replace(' ', ""), true).ok()
}

/// `'it\'s'` and `'{\"a\":1}'` make sense only with escapes; `'C:\',` makes sense only without.
fn escapes_quotes(head: &str) -> bool {
    head.contains("{\\\"")
        || head
            .split("\\'")
            .skip(1)
            .any(|rest| !rest.trim_start().starts_with([',', ')', ';', '|']))
}
