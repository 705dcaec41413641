//! The roles, groups and permissions that the files define, findable by id and by name.

use std::collections::HashMap;

use super::context::Context;
use super::exclusions::Exclusions;
use super::guard::Guard;
use super::lists::{objection, split};
use super::reader::{Cells, Columns};
use super::route::End;
use crate::import::recognise::{By, Noun, Shape, field};
use crate::import::report::{Place, Report};
use crate::import::table::Table;
use crate::import::value::is_id;

/// Fits the server's limit in any script.
const MAX_DESCRIPTION_CHARS: usize = 500;

/// Rows of one id or name beyond this many are not looked at, which keeps the time linear.
const MAX_NAMESAKES: usize = 1000;

/// A row of a table of roles, groups, authorities, permissions or menus.
#[derive(Clone)]
pub struct Entry {
    pub place: Place,
    /// A menu entry may hold several permissions or none. A row that is disabled or deleted has no
    /// names.
    pub names: Vec<String>,
    /// The name in the row, whether or not the row is in use.
    pub stated_name: Option<String>,
    pub description: Option<String>,
    /// Permissions listed in a role's own row.
    pub permissions: Vec<String>,
}

#[derive(Default)]
pub struct Entries {
    pub list: Vec<Entry>,
    by_id: HashMap<String, Vec<usize>>,
    by_name: HashMap<String, Vec<usize>>,
    by_caption: HashMap<String, Vec<usize>>,
    /// The files do not give every row's id.
    pub has_serials: bool,
}

impl Entries {
    pub fn read(&mut self, table: &Table, noun: Noun, context: Context, report: &mut Report) {
        let options = context.options;
        let mut columns = Columns::new(table, options);
        let (id_field, name) = match noun {
            Noun::Role | Noun::Group | Noun::Authority => {
                (field::ROLE_ID, columns.pick(field::ROLE_NAME))
            }
            // A menu's name is its caption, never a permission.
            Noun::Menu => (field::PERMISSION_ID, columns.pick(field::PERMISSION)),
            _ => (
                field::PERMISSION_ID,
                columns
                    .pick(field::PERMISSION)
                    .or_else(|| columns.pick(field::PERMISSION_NAME)),
            ),
        };
        let (id, _) = columns.pick_id(id_field);
        // Where the id is itself a word such as ROLE_USER, it is the name.
        let is_wordy = |column: &usize| {
            noun != Noun::Menu
                && table.rows().all(|row| {
                    table
                        .cell(row, *column)
                        .as_str()
                        .is_some_and(|id| !is_id(id))
                })
        };
        let name = name.or(id.filter(is_wordy));
        let (mut caption, mut description, mut permissions) = (None, None, None);
        if noun == Noun::Role {
            caption = ["role_name", "name"]
                .iter()
                .find_map(|caption| table.column(caption))
                .filter(|&column| Some(column) != name);
            description = columns
                .pick(field::DESCRIPTION)
                .or_else(|| columns.take("description", caption));
            permissions = columns.pick(field::AUTHORITIES);
        }
        let guard = Guard::new(&mut columns, Shape::Entity(noun), context.tenancy, report);
        columns.announce(&Shape::Entity(noun).label(), report);
        if name.is_none() {
            let flag = if noun <= Noun::Authority {
                field::ROLE_NAME
            } else {
                field::PERMISSION
            }
            .name;
            report.warn(
                &table.place,
                &table.name,
                format!(
                    "no column holds the names that access rules use; see --column {flag}=COLUMN"
                ),
            );
        }
        let exclusions = match noun {
            Noun::Role => Exclusions::new(context, table, noun, report),
            _ => Exclusions::default(),
        };
        self.has_serials |= id.is_some_and(|column| table.has_serials(column));

        for row in table.rows() {
            let mut cells = Cells::new(table, row);
            let mut entry = Entry {
                place: row.place.clone(),
                names: Vec::new(),
                stated_name: cells.text(name).ok().flatten().map(String::from),
                description: None,
                permissions: Vec::new(),
            };
            let subject = cells
                .text(name)
                .ok()
                .flatten()
                .map_or(table.name.clone(), |name| {
                    format!("{noun:?} ").to_lowercase() + name
                });
            let keys = [cells.key(id), cells.key(name), cells.key(caption)];
            let outcome = (|| {
                let text = cells.text(name)?;
                let state = guard.read(&mut cells)?;
                exclusions.admit(&cells)?;
                match text {
                    None if noun == Noun::Role && name.is_some() => {
                        return Err("it has no name".into());
                    }
                    None => {}
                    Some(_) if state.is_void() => {
                        cells.note("given to nobody, as it is marked disabled or deleted")
                    }
                    Some(text) => {
                        entry.names = cells.sift(
                            if noun <= Noun::Role {
                                vec![text.into()]
                            } else {
                                split(text)
                            },
                            objection,
                        )
                    }
                }
                entry.description = cells
                    .optional(description)
                    .or_else(|| cells.optional(caption))
                    .map(|text| text.chars().take(MAX_DESCRIPTION_CHARS).collect());
                entry.permissions = cells
                    .list(permissions)
                    .map(|listed| cells.sift(listed, objection))?;
                Ok(Some(()))
            })();
            if cells.conclude(&subject, outcome, report).is_none() {
                entry.names.clear();
            }
            let indexes = [&mut self.by_id, &mut self.by_name, &mut self.by_caption];
            for (index, key) in indexes.into_iter().zip(keys) {
                if let Some(key) = key {
                    index.entry(key).or_default().push(self.list.len());
                }
            }
            self.list.push(entry);
        }
    }

    pub fn has_name(&self, name: &str) -> bool {
        self.by_name.contains_key(&name.to_lowercase())
    }

    /// The rows that one end of a link may mean. A number or a UUID is never looked up among the
    /// names by a column of ids, nor among the ids by a column of names.
    pub fn find(&self, end: &End) -> Vec<(usize, &Entry)> {
        let by_id = self.by_id.get(&end.key);
        let by_name = self.by_name.get(&end.key).or(self.by_caption.get(&end.key));
        let numbers = match (end.by, is_id(&end.key)) {
            (By::Id, true) => by_id,
            (By::Name, true) => by_name,
            (By::Name, false) => by_name.or(by_id),
            _ => by_id.or(by_name),
        };
        let numbers = numbers.into_iter().flatten().take(MAX_NAMESAKES);
        let mut found: Vec<(usize, &Entry)> = numbers
            .filter_map(|&number| Some((number, self.list.get(number)?)))
            .collect();
        // `admin` is not `ADMIN` where the table has both.
        let is_exact = |entry: &Entry| entry.stated_name.is_some() && entry.stated_name == end.text;
        if found.iter().any(|(_, entry)| is_exact(entry)) {
            found.retain(|(_, entry)| is_exact(entry));
        }
        // A live row outranks a deleted one.
        if found.iter().any(|(_, entry)| !entry.names.is_empty()) {
            found.retain(|(_, entry)| !entry.names.is_empty());
        }
        found
    }
}
