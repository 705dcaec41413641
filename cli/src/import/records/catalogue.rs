//! The roles, groups and permissions that the files define, findable by id and by name.

use std::collections::HashMap;

use super::lists::{objection, split};
use super::reader::{Cells, Columns};
use super::state::States;
use crate::import::options::Options;
use crate::import::recognise::{By, Noun, Shape, field};
use crate::import::report::{Place, Report};
use crate::import::table::Table;
use crate::import::value::integer;

/// Fits the server's limit in any script.
const MAX_DESCRIPTION_CHARS: usize = 500;

/// A row of a table of roles, groups, authorities, permissions or menus.
#[derive(Clone)]
pub struct Entry {
    pub place: Place,
    /// A menu entry may hold several permissions or none. A row that is disabled or deleted has no
    /// names.
    pub names: Vec<String>,
    pub description: Option<String>,
    /// Permissions listed in a role's own row.
    pub permissions: Vec<String>,
}

#[derive(Default)]
pub struct Entries {
    pub list: Vec<Entry>,
    by_id: HashMap<String, usize>,
    by_name: HashMap<String, usize>,
    pub assumed_ids: bool,
}

impl Entries {
    pub fn read(&mut self, table: &Table, noun: Noun, options: &Options, report: &mut Report) {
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
        let (id, assumed_ids) = columns.pick_id(id_field);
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
        let states = States::new(&mut columns, None, report);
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
        self.assumed_ids |= assumed_ids;

        for row in table.rows() {
            let mut cells = Cells::new(table, row);
            let mut entry = Entry {
                place: row.place.clone(),
                names: Vec::new(),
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
            let keys = (cells.key(id), [cells.key(name), cells.key(caption)]);
            let outcome = (|| {
                let text = cells.text(name)?;
                let state = states.read(&mut cells)?;
                match text {
                    None if noun == Noun::Role && name.is_some() => {
                        return Err("it has no name".into());
                    }
                    None => {}
                    Some(_) if state.deleted || state.disabled || state.locked => {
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
                if keys
                    .0
                    .as_ref()
                    .is_some_and(|id| self.by_id.contains_key(id))
                {
                    cells.note(
                        "an earlier row has the same id, and links to that id mean the earlier row",
                    );
                }
                Ok(Some(()))
            })();
            cells.conclude(&subject, outcome, report);
            let number = self.list.len();
            keys.0
                .into_iter()
                .for_each(|id| _ = self.by_id.entry(id).or_insert(number));
            for name in keys.1.into_iter().flatten() {
                // A live row outranks a deleted one of the same name.
                let is_held = self
                    .by_name
                    .get(&name)
                    .and_then(|&held| self.list.get(held))
                    .is_some_and(|held| !held.names.is_empty());
                if !is_held {
                    self.by_name.insert(name, number);
                }
            }
            self.list.push(entry);
        }
    }

    pub fn find(&self, key: &str, by: By) -> Option<usize> {
        let (by_id, by_name) = (self.by_id.get(key), self.by_name.get(key));
        if by == By::Name {
            by_name.or(by_id)
        } else {
            by_id.or(by_name)
        }
        .copied()
    }
}

/// A number or a UUID, which names nothing without the table that it refers to.
pub fn is_id(text: &str) -> bool {
    integer(text).is_some()
        || (text.len() >= 16
            && text
                .bytes()
                .all(|byte| byte.is_ascii_hexdigit() || byte == b'-'))
}
