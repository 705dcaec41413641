//! Says which table a column points at: by its foreign key, or else by its name. Values are never
//! compared for this, as every table numbers its rows from 1.

use std::cmp::Reverse;
use std::ptr;

use super::field;
use super::kind::Shape;
use super::restriction::tenant;
use super::shape::{identity, login_column, shape};
use super::words::{By, Noun, has_word, is_generic, referent, title, words};
use crate::import::options::Options;
use crate::import::table::{ForeignKey, Table};

#[rustfmt::skip]
const PERSONS: [&str; 14] = [
    "teacher", "student", "worker", "doctor", "nurse", "agent", "officer", "personnel", "emp", "identity", "subject", "actor",
    "participant", "seat",
];

/// Marks the foreign keys that lead to a user by way of one table.
pub fn mark_keys_to_users(tables: &mut [Table], options: &Options) {
    let schema = Schema { tables, options };
    let users: Vec<&Table> = tables
        .iter()
        .filter(|table| shape(table, options) == Some(Shape::Entity(Noun::User)))
        .collect();
    let mut marked = Vec::new();
    for (number, table) in tables
        .iter()
        .enumerate()
        .filter(|(_, table)| title(&table.name).is_some())
    {
        for (position, column) in table.columns.iter().enumerate() {
            let target = column
                .foreign_key
                .as_ref()
                .and_then(|key| schema.declared(table, key));
            if target.is_some_and(|target| schema.stands_for_users(target.table, &users)) {
                marked.push((number, position));
            }
        }
    }
    for (number, position) in marked {
        let column = tables
            .get_mut(number)
            .and_then(|table| table.columns.get_mut(position));
        if let Some(key) = column.and_then(|column| column.foreign_key.as_mut()) {
            key.means_user = true;
        }
    }
}

/// All the tables of the files, whether chosen or not.
#[derive(Clone, Copy)]
pub struct Schema<'a> {
    pub tables: &'a [Table],
    pub options: &'a Options,
}

#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub table: &'a Table,
    /// `None` for whatever the table knows its rows by.
    pub column: Option<usize>,
}

impl Target<'_> {
    pub fn is_among(&self, tables: &[&Table]) -> bool {
        tables.iter().any(|table| ptr::eq(*table, self.table))
    }

    pub fn column_or_id(&self) -> Option<usize> {
        self.column.or_else(|| identity(self.table))
    }
}

impl<'a> Schema<'a> {
    /// Where names leave a tie, a table among `preferred` wins.
    pub fn target(
        self,
        table: &Table,
        column: usize,
        preferred: &[&'a Table],
    ) -> Option<Target<'a>> {
        match &table.columns.get(column)?.foreign_key {
            Some(key) => self.declared(table, key),
            None => self.named(table, column, preferred),
        }
    }

    fn declared(self, from: &Table, key: &ForeignKey) -> Option<Target<'a>> {
        let schema = key.schema.as_ref().or(from.schema.as_ref());
        let namesakes = self
            .tables
            .iter()
            .filter(|table| table.name.eq_ignore_ascii_case(&key.table));
        let table = namesakes
            .filter(|table| {
                key.schema.is_none() || table.schema.is_none() || table.schema == key.schema
            })
            .max_by_key(|table| (table.schema.as_ref() == schema, table.len()))?;
        let column = key.column.as_ref().and_then(|name| table.column(name));
        let column = column
            .or_else(|| identity(table))
            .or_else(|| sole_key(table));
        Some(Target { table, column })
    }

    fn named(self, from: &Table, column: usize, preferred: &[&'a Table]) -> Option<Target<'a>> {
        let name = from.column_name(column);
        let (noun, by, word) = referent(name)?;
        let is_preferred = |table: &Table| preferred.iter().any(|own| ptr::eq(*own, table));
        let clues = [words(&from.name), words(name)].concat();
        let holds_noun = |table: &Table| {
            title(&table.name).is_some_and(|title| title.noun == noun)
                && !matches!(shape(table, self.options), Some(Shape::Link(..)))
        };
        // `ums_admin_role.user_id` is about `ums_admin`, whatever other users there are.
        let is_in_title = |table: &Table| {
            is_generic(word)
                && words(&table.name)
                    .last()
                    .is_some_and(|last| clues.contains(last))
        };
        let candidates = self.tables.iter().filter(|table| {
            if ptr::eq(*table, from) {
                false
            } else if is_preferred(table) {
                has_word(&table.name, word) || is_in_title(table)
            } else {
                // An empty table is a rival only under a word of its own, such as `employee`.
                (table.len() > 0 || !is_generic(word))
 // The `user_id` of `user_profile` points elsewhere itself.
 && (table.column(name).is_none() || has_own_name(table, name))
                    && has_word(&table.name, word)
                    && holds_noun(table)
            }
        });
        let closest = candidates.max_by_key(|table| {
            let own = words(&table.name);
            let shared = own.iter().filter(|word| clues.contains(word)).count();
            (
                table.schema == from.schema,
                shared,
                Reverse(own.len() - shared),
                is_preferred(table),
            )
        });
        let fallback = || {
            let mut others = preferred
                .iter()
                .copied()
                .filter(|table| !ptr::eq(*table, from));
            others.find(|table| is_generic(word) || table.column(name).is_some())
        };
        let table = closest.or_else(fallback)?;
        let column = match by {
            By::Name if noun == Noun::User && field::EMAIL.knows(name) => {
                field::EMAIL.find(table, self.options)
            }
            By::Name if noun == Noun::User => login_column(table, self.options),
            By::Name | By::Either => None,
            By::Id => table
                .column(name)
                .filter(|&column| table.rows().any(|row| !table.cell(row, column).is_null()))
                // Beside a `user_id`, the id of an `employee` is still its `id`.
                .or_else(|| identity(table).filter(|_| !is_generic(word))),
        };
        Some(Target { table, column })
    }

    /// The one column of `from` that says which row of `to` each of its rows is about.
    pub fn tie(self, from: &Table, to: &[&'a Table]) -> Option<(usize, Target<'a>)> {
        let mut ties = Vec::new();
        for (number, column) in from.columns.iter().enumerate() {
            let target = self.target(from, number, to);
            let Some(target) =
                target.filter(|target| target.is_among(to) && !column.key.is_empty())
            else {
                continue;
            };
            let is_own_id = identity(from).or_else(|| sole_key(from)) == Some(number);
            // A `manager_id` points at the users too, but at another person.
            let is_subject = referent(&column.name).is_some_and(|(noun, by, word)| {
                title(&target.table.name).is_none_or(|title| title.noun == noun)
                    && (is_generic(word) || has_word(&target.table.name, word))
                    && (by == By::Id || column.foreign_key.is_some())
                    && is_unqualified(&column.name, word, target.table)
            });
            let is_sound = match column.foreign_key {
                Some(_) => is_subject || is_own_id,
                None => is_subject && !(is_own_id && has_own_name(from, &column.name)),
            };
            if is_sound {
                ties.push((number, target));
            }
        }
        match ties.as_slice() {
            [only] => Some(*only),
            _ => None,
        }
    }

    /// Whether each row of the table is a user under another name, as a teacher is. A document that
    /// names its owner is not, and the roles that may read it are not its owner's.
    fn stands_for_users(self, table: &Table, users: &[&'a Table]) -> bool {
        self.tie(table, users).is_some_and(|(column, _)| {
            let is_person = words(&table.name)
                .last()
                .is_some_and(|word| PERSONS.contains(&word.as_str()));
            is_person || table.keys.contains(&vec![column])
        })
    }

    /// The tables whose rows were passed over, and turn out to be needed.
    pub fn unread_but_needed(self) -> Vec<String> {
        let mut names = Vec::new();
        for table in self.tables {
            let tenants = table
                .columns
                .iter()
                .filter(|column| tenant(&column.name).is_some());
            for key in tenants.filter_map(|column| column.foreign_key.as_ref()) {
                let target = self
                    .declared(table, key)
                    .filter(|target| target.table.unread_rows > 0);
                if table.len() > 0 {
                    names.extend(target.map(|target| target.table.name.clone()));
                }
            }
            let Some(Shape::Link(..)) = shape(table, self.options) else {
                continue;
            };
            let keys = table
                .columns
                .iter()
                .filter_map(|column| column.foreign_key.as_ref());
            let targets = keys.filter_map(|key| Some(self.declared(table, key)?.table));
            for needed in targets.chain([table]).filter(|table| table.unread_rows > 0) {
                names.push(needed.name.clone());
            }
        }
        names
    }
}

fn sole_key(table: &Table) -> Option<usize> {
    match table.keys.first()?.as_slice() {
        [column] => Some(*column),
        _ => None,
    }
}

/// `user_id` and `sys_user_id` are a row's user, but `approver_user_id` is not.
fn is_unqualified(column: &str, word: &str, target: &Table) -> bool {
    let known = words(&target.name);
    let words = words(column);
    words.len() == 1
        || words.iter().all(|own| {
            own == word
                || known.contains(own)
                || ["id", "fk", "uuid", "no", "name", "sys"].contains(&own.as_str())
        })
}

/// The `user_id` that numbers the rows of `wx_user` points at nothing.
fn has_own_name(table: &Table, column: &str) -> bool {
    let last = words(&table.name).pop().unwrap_or_default();
    referent(column).is_some_and(|(.., word)| last.contains(word))
}
