//! Recognises a table of bans, and the columns in which it says who is barred.

use super::field;
use super::restriction::{is_named_for_bans, is_named_for_states};
use super::shape::stated_shape;
use super::words::{Noun, has_word, is_audit, is_generic, referent, title, word_noun, words};
use crate::import::options::Options;
use crate::import::table::{Column, Table};

pub fn is_ban_table(table: &Table, options: &Options) -> bool {
    barred(table, options).is_some_and(|(noun, _)| noun != Noun::Role)
}

/// The columns in which the table bars such rows, if it does.
pub fn barring_columns(table: &Table, noun: Noun, options: &Options) -> Option<Vec<usize>> {
    let (own, columns) = barred(table, options)?;
    (own == noun).then_some(columns)
}

/// Whether the table bars users, clients or roles, and the columns that name them. There are none
/// if only the table's name tells, or if its columns are not known.
fn barred(table: &Table, options: &Options) -> Option<(Noun, Vec<usize>)> {
    if options.skips(table) || stated_shape(table, options).is_some() {
        return None;
    }
    let named =
        |noun| Some((noun, subjects(table, noun, options))).filter(|(_, own)| !own.is_empty());
    if !is_named_for_bans(&table.name) {
        // Without a column for the user, such a table lists the states that there are.
        return is_named_for_states(&table.name).then(|| named(Noun::User))?;
    }
    let nouns = [Noun::User, Noun::Client];
    if let Some(found) = nouns.into_iter().find_map(named) {
        return Some(found);
    }
    let words = words(&table.name);
    let is_named = |noun: &Noun| words.iter().any(|word| word_noun(word) == Some(*noun));
    let unknown = table.columns.is_empty().then_some(Noun::User);
    match nouns.into_iter().find(is_named).or(unknown) {
        Some(noun) => Some((noun, Vec::new())),
        None => named(Noun::Role),
    }
}

fn subjects(table: &Table, noun: Noun, options: &Options) -> Vec<usize> {
    if let Some(column) = field::USER_ID.stated(table, options)
        && noun == Noun::User
    {
        return vec![column];
    }
    let matching = |test: &dyn Fn(&Column) -> bool| {
        let mut numbers = Vec::new();
        for (number, column) in table.columns.iter().enumerate() {
            let is_author = is_audit(&column.name) || has_word(&column.name, "by");
            if !column.key.is_empty() && !is_author && test(column) {
                numbers.push(number);
            }
        }
        numbers
    };
    let word = |column: &Column| {
        let (own, _, word) = referent(&column.name)?;
        (own == noun).then_some(word)
    };
    let plainly = matching(&|column| {
        let is_login = [field::USERNAME, field::EMAIL, field::PHONE]
            .iter()
            .any(|field| field.knows(&column.name));
        (noun == Noun::User && is_login)
            || word(column).is_some_and(|word| is_generic(word) || has_word(&table.name, word))
    });
    if !plainly.is_empty() {
        return plainly;
    }
    // Beside a `user_id`, these would name whoever imposed the ban.
    matching(&|column| {
        let target = column
            .foreign_key
            .as_ref()
            .and_then(|key| title(&key.table));
        word(column).is_some() || target.is_some_and(|title| title.noun == noun)
    })
}
