//! Reads another system's dumps into clients, users and roles, with no I/O of its own.
//!
//! Files are decoded (`text`) and replayed into tables (`sql`, `csv`, `json`, `exports`).
//! Then `recognise` says what each table is, and `records` turns the rows into what the management API takes.

pub mod backup;
mod csv;
mod exports;
mod ids;
mod json;
mod options;
mod recognise;
mod records;
mod report;
mod secret_format;
mod sql;
mod table;
mod text;
mod time;
mod trial;
mod value;

use std::io::Read;

use encoding_rs::Encoding;

use backup::Backup;
pub use options::{Format, Options, pair};
use recognise::Schema;
pub use records::{Client, RESERVED, Records, Role, Secret, User};
pub use report::{Place, Report, Warning, count};
use table::Table;
use text::Source;
pub use text::decode_document;
pub use trial::Trial;

/// How much of a file's beginning is used to tell its format and dialect.
const HEAD_BYTES: usize = 1 << 20;

/// A file that can be read from its start more than once.
pub struct Input<'a> {
    pub name: &'a str,
    pub open: Box<dyn Fn() -> Box<dyn Read + 'a> + 'a>,
}

impl<'a> Input<'a> {
    pub fn from_bytes(name: &'a str, bytes: &'a [u8]) -> Self {
        Self {
            name,
            open: Box::new(move || Box::new(bytes)),
        }
    }
}

/// Everything that the files hold.
#[derive(Debug)]
pub struct Plan {
    pub records: Records,
    pub backups: Vec<Backup>,
    pub report: Report,
}

/// What the beginning of a file says about it.
struct Survey<'i, 'a> {
    input: &'i Input<'a>,
    place: Place,
    encoding: &'static Encoding,
    format: Format,
    traits: sql::Traits,
}

/// Reads one dump of any format from memory. No input makes it panic.
pub fn read_dump(bytes: &[u8]) -> Result<Plan, String> {
    read(&[Input::from_bytes("dump", bytes)], &Options::default())
}

/// An error means that a whole file or a flag is unusable. Trouble with rows is in the plan's
/// report.
pub fn read(inputs: &[Input], options: &Options) -> Result<Plan, String> {
    let Files {
        tables,
        backups,
        mut report,
    } = load(inputs, options)?;
    let chosen = recognise::choose(&tables, options, &mut report)?;
    let records = records::build(
        Schema {
            tables: &tables,
            options,
        },
        &chosen,
        &mut report,
    )?;
    report
        .warnings
        .sort_by(|a, b| (&a.place.file, a.place.line).cmp(&(&b.place.file, b.place.line)));
    Ok(Plan {
        records,
        backups,
        report,
    })
}

/// Says whether the user, as the files would import them, could sign in with the password.
pub fn try_user(
    inputs: &[Input],
    options: &Options,
    name: &str,
    password: &str,
) -> Result<Trial, String> {
    let tables = load(inputs, options)?.tables;
    Trial::run(
        Schema {
            tables: &tables,
            options,
        },
        name,
        password,
    )
}

struct Files {
    tables: Vec<Table>,
    backups: Vec<Backup>,
    report: Report,
}

fn load(inputs: &[Input], options: &Options) -> Result<Files, String> {
    let mut files = replay(inputs, options)?;
    // A dump may declare its foreign keys after the rows that they show to matter.
    let held_tables = Schema {
        tables: &files.tables,
        options,
    }
    .unread_but_needed();
    if !held_tables.is_empty() {
        drop(files);
        files = replay(
            inputs,
            &Options {
                held_tables,
                ..options.clone()
            },
        )?;
    }
    records::password_table::merge(&mut files.tables, options, &mut files.report)?;
    Ok(files)
}

fn replay(inputs: &[Input], options: &Options) -> Result<Files, String> {
    let mut report = Report::default();
    let mut surveys = Vec::new();
    for input in inputs {
        surveys.push(
            survey(input, options, &mut report)
                .map_err(|problem| format!("{} {problem}", input.name))?,
        );
    }
    put_in_order(&mut surveys);

    let mut database = sql::Database::default();
    database.ids.numbers_rows = options.number_rows;
    let mut realms = exports::keycloak::Realms::default();
    let (mut tables, mut backups) = (Vec::new(), Vec::new());
    for Survey {
        input,
        place,
        encoding,
        format,
        traits,
    } in surveys
    {
        let mut source = Source::new((input.open)(), encoding);
        let name = stem(input.name);
        let outcome = match format {
            Format::Sql => {
                sql::replay(
                    &mut source,
                    &place,
                    traits,
                    &mut database,
                    options,
                    &mut report,
                );
                Ok(())
            }
            Format::Csv => csv::read(&mut source, name, &place, options, &mut report)
                .map(|table| tables.push(table)),
            Format::Json => {
                json::read(&mut source, name, &place, &mut realms, options, &mut report).map(
                    |content| match content {
                        json::Content::Tables(found) => tables.extend(found),
                        json::Content::Backup(backup) => backups.push(backup),
                    },
                )
            }
        };
        let outcome = source
            .failure
            .map_or(outcome, |error| Err(format!("cannot be read: {error}")));
        outcome.map_err(|problem| format!("{} {problem}", input.name))?;
    }
    for table in &mut tables {
        exports::adapt(table, options, &mut report)
            .map_err(|problem| format!("{}: {problem}", table.place.file))?;
    }
    tables.extend(realms.into_tables(options, &mut report)?);
    tables.extend(database.into_tables());
    recognise::mark_keys_to_users(&mut tables, options);
    Ok(Files {
        tables,
        backups,
        report,
    })
}

fn survey<'i, 'a>(
    input: &'i Input<'a>,
    options: &Options,
    report: &mut Report,
) -> Result<Survey<'i, 'a>, String> {
    let place = Place {
        file: input.name.into(),
        line: 0,
    };
    let (encoding, guessed) = text::detect((input.open)(), options.encoding)?;
    if guessed {
        report.warn(
            &place,
            "",
            "not UTF-8: read as GBK; if that is wrong, name the encoding with --encoding",
        );
    }
    let head = String::from_utf8_lossy(Source::new((input.open)(), encoding).ahead(HEAD_BYTES))
        .to_ascii_lowercase();
    let traits = sql::Traits::of(&head, options.dialect);
    let extension = input
        .name
        .rsplit_once('.')
        .map(|(_, extension)| extension.to_lowercase());
    let start: String = head
        .chars()
        .filter(|letter| !letter.is_whitespace())
        .take(2)
        .collect();
    let format = options.format.unwrap_or(match extension.as_deref() {
        Some("sql") => Format::Sql,
        Some("csv" | "tsv") => Format::Csv,
        Some("json" | "jsonl" | "ndjson") => Format::Json,
        _ if matches!(start.as_str(), "[{" | "[]" | "{\"") => Format::Json,
        _ if start.starts_with('<') => {
            return Err("is XML or HTML; give the data as SQL, CSV or JSON".into());
        }
        _ if traits.creates_tables || traits.writes_rows => Format::Sql,
        _ => Format::Csv,
    });
    Ok(Survey {
        input,
        place,
        encoding,
        format,
        traits,
    })
}

/// A shell lists `V10__` before `V2__` and `data.sql` before `schema.sql`; a database runs them the
/// other way round.
fn put_in_order(surveys: &mut [Survey]) {
    let version = |survey: &Survey| -> Option<Vec<u64>> {
        let (version, _) = stem(survey.input.name)
            .strip_prefix('V')?
            .split_once("__")?;
        version
            .split(['.', '_'])
            .map(|number| number.parse().ok())
            .collect()
    };
    if surveys.iter().all(|survey| version(survey).is_some()) {
        surveys.sort_by_key(version);
    } else if let Some(first) = surveys
        .iter()
        .position(|survey| survey.traits.creates_tables)
        && let Some(leading) = surveys.get_mut(..=first)
        && leading
            .last()
            .is_some_and(|schema| !schema.traits.writes_rows)
    {
        leading.rotate_right(1);
    }
}

fn stem(path: &str) -> &str {
    let name = path.rsplit(['/', '\\']).next().unwrap_or(path);
    name.rsplit_once('.').map_or(name, |(stem, _)| stem)
}
