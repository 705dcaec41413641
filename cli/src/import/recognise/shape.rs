//! Says from its name and columns what a table holds.

use super::field::{self, Field};
use super::kind::Shape;
use super::restriction::{is_named_for_bans, is_named_for_states, listed_tenants};
use super::words::{
    By, Noun, has_word, is_audit, is_generic, reference, referent, squash, title, words,
};
use crate::import::options::Options;
use crate::import::table::{ForeignKey, Table};

/// Whether a flag's `users` or `shop.users` means this table.
pub fn is_named(table: &Table, name: &str) -> bool {
    let qualified = format!(
        "{}{}",
        table.schema.as_deref().unwrap_or_default(),
        table.name
    );
    [&table.name, &qualified]
        .iter()
        .any(|own| squash(own) == squash(name))
}

pub fn stated_shape(table: &Table, options: &Options) -> Option<Shape> {
    options
        .tables
        .iter()
        .find(|(_, name)| is_named(table, name))
        .map(|(shape, _)| *shape)
}

/// Whether the table's rows are worth holding in memory.
pub fn is_of_interest(table: &Table, options: &Options) -> bool {
    !options.skips(table)
        && (table.len() > 0
            || title(&table.name).is_some()
            || is_named_for_bans(&table.name)
            || is_named_for_states(&table.name)
            || listed_tenants(&table.name).is_some()
            || options.held_tables.contains(&table.name)
            || (table.unread_rows == 0
                && (is_named_for_sign_in(table) || shape(table, options).is_some())))
}

pub fn is_named_for_passwords(table: &Table) -> bool {
    let key = squash(&table.name);
    ["password", "passwd", "pwd", "credential"]
        .iter()
        .any(|word| key.contains(word))
}

/// Whether a password in this table is one to sign in with, where that of a shared file is not.
pub fn is_named_for_sign_in(table: &Table) -> bool {
    let is_sign_in = |word: &String| {
        ["auth", "authentication", "login", "secret", "security"].contains(&word.as_str())
    };
    let words = words(&table.name);
    is_named_for_passwords(table)
        || words.last().is_some_and(is_sign_in)
        || words.ends_with(&["user".into(), "account".into()])
}

pub fn shape(table: &Table, options: &Options) -> Option<Shape> {
    if let Some(shape) = stated_shape(table, options) {
        return Some(shape);
    }
    let has = |field: Field| field.find(table, options).is_some();
    let title = title(&table.name);
    let noun = title.map(|title| title.noun);

    let is_client_by_name = noun == Some(Noun::Client) || table.is_file;
    let has_client_columns =
        has(field::CLIENT_SECRET) || (has(field::SCOPES) && noun == Some(Noun::Client));
    if has(field::CLIENT_ID)
        && (is_client_by_name && has_client_columns
            || has(field::GRANT_TYPES) && (is_client_by_name || has(field::CLIENT_SECRET)))
    {
        return Some(Shape::Entity(Noun::Client));
    }
    // Data sources and mail boxes have a name and a password too.
    let is_connection = [
        "url",
        "host",
        "jdbcurl",
        "driver",
        "port",
        "smtphost",
        "driverclassname",
    ]
    .iter()
    .any(|name| table.column(name).is_some());
    let has_login = if noun == Some(Noun::User) || table.is_file {
        login_column(table, options).is_some()
    } else {
        has(field::USERNAME)
    };
    if has(field::PASSWORD)
        && has_login
        && (!is_connection
            || title.is_some_and(|title| title.noun == Noun::User && title.rank == 0))
    {
        return Some(Shape::Entity(Noun::User));
    }

    let refers = |noun| end_of_link(table, noun, options).is_some();
    let link = |a: Noun, b: Noun| {
        Some(Shape::Link(a.min(b), a.max(b)))
            .filter(|_| a.min(b) <= Noun::Authority && a != b && a.max(b) != Noun::Client)
    };
    let owners = [Noun::User, Noun::Group, Noun::Role];
    let is_narrow = table.columns.len() <= 4;
    match title {
        Some(title) => {
            let named = title
                .owner
                .filter(|&owner| refers(owner.min(title.noun)))
                .and_then(|owner| link(owner, title.noun));
            // Spring's `authorities(username, authority)`, and one-to-many mappings like it.
            let owned = || {
                owners
                    .into_iter()
                    .find(|&owner| is_narrow && owner < title.noun && refers(owner))
                    .and_then(|owner| link(owner, title.noun))
            };
            named.or_else(owned).or(match title.noun {
                Noun::User => (has(field::USERNAME) && (title.rank == 0 || table.is_file))
                    .then_some(Shape::Entity(Noun::User)),
                Noun::Client => None,
                noun => Some(Shape::Entity(noun)),
            })
        }
        None => {
            let targets = [Noun::Role, Noun::Authority, Noun::Permission];
            let pairs = owners
                .into_iter()
                .flat_map(|owner| targets.map(|target| (owner, target)));
            let found = pairs
                .filter(|&(owner, target)| is_narrow && owner < target)
                .find(|&(owner, target)| refers(owner) && refers(target));
            match found {
                Some((owner, target)) if table.is_file || table.columns.len() <= 3 => {
                    link(owner, target)
                }
                _ => (table.is_file && has(field::USERNAME)).then_some(Shape::Entity(Noun::User)),
            }
        }
    }
}

/// Without a column for the login name, people sign in with what there is.
pub fn login_column(table: &Table, options: &Options) -> Option<usize> {
    let find = |field: Field| field.find(table, options);
    // Beside an e-mail address, `name` is a login name only if it reads like one.
    let is_handle = |text: &str| {
        text.bytes()
            .all(|byte| byte.is_ascii_graphic() && !byte.is_ascii_uppercase())
    };
    let has_handles = |column: usize| {
        table
            .rows()
            .take(20)
            .all(|row| table.cell(row, column).as_str().is_some_and(is_handle))
    };
    let name = || {
        table
            .column("name")
            .filter(|&column| table.column("email").is_none() || has_handles(column))
    };
    find(field::USERNAME)
        .or_else(name)
        .or_else(|| find(field::EMAIL))
        .or_else(|| find(field::PHONE))
        .or_else(|| table.column("userid"))
}

/// The column of a link table that refers to `noun`.
pub fn end_of_link(table: &Table, noun: Noun, options: &Options) -> Option<(usize, By)> {
    let (id, name) = match noun {
        Noun::User => (field::USER_ID, field::USERNAME),
        Noun::Group | Noun::Role => (field::ROLE_ID, field::ROLE_NAME),
        _ => (field::PERMISSION_ID, field::PERMISSION),
    };
    let stated = |field: Field, by| Some((field.stated(table, options)?, by));
    let references = table
        .columns
        .iter()
        .enumerate()
        .filter(|(_, column)| !column.key.is_empty());
    let references = references.filter_map(|(number, column)| {
        reference(&column.name)
            .filter(|(own, _)| *own == noun)
            .map(|(_, by)| (number, by))
    });
    // `user_role_id` is the link's own id; of `role_id` and `role_name`, the name needs no other
    // table.
    let own_id = format!("{}id", squash(&table.name).trim_end_matches('s'));
    let is_own_id = |number: usize| {
        table.columns.get(number).is_some_and(|column| {
            column.counts || (column.key.len() > 9 && own_id.ends_with(&column.key))
        })
    };
    // Beside `user_id`, an `admin_id` or `operator_id` is whoever made the link.
    let is_special = |number| {
        referent(table.column_name(number))
            .is_some_and(|(.., word)| !is_generic(word) && !has_word(&table.name, word))
    };
    let best = references.min_by_key(|&(number, by)| {
        (
            is_own_id(number),
            is_special(number),
            (by == By::Id) != (noun == Noun::User),
        )
    });
    // A column whose name says nothing may still be declared to refer to the noun's table.
    let declared = || {
        table.columns.iter().position(|column| {
            let is_to_noun = |key: &ForeignKey| {
                title(&key.table).is_some_and(|title| title.noun == noun)
                    || (key.means_user && noun == Noun::User)
            };
            column.foreign_key.as_ref().is_some_and(is_to_noun)
                && !column.key.is_empty()
                && !is_audit(&column.name)
                && reference(&column.name).is_none()
        })
    };
    stated(id, By::Id)
        .or_else(|| stated(name, By::Name))
        .or(best)
        .or_else(|| Some((declared()?, By::Id)))
}

/// The column in which the table keeps its own id.
pub fn identity(table: &Table) -> Option<usize> {
    let counter = table
        .columns
        .iter()
        .position(|column| column.counts && !column.key.is_empty());
    counter.or_else(|| table.column("id")).or_else(|| {
        table
            .columns
            .iter()
            .position(|column| names_own_id(table, &column.name))
    })
}

/// A filled column such as `user_id`. Where a table has it beside `id`, links that use its name
/// mean it.
pub fn named_identity(table: &Table) -> Option<usize> {
    let column = table
        .columns
        .iter()
        .position(|column| !column.key.is_empty() && names_own_id(table, &column.name))?;
    table
        .rows()
        .all(|row| !table.cell(row, column).is_null())
        .then_some(column)
}

/// In a table that was never declared, `role_id` may be what the database calls the id that we
/// numbered.
pub fn identity_alias(table: &Table, name: &str) -> Option<usize> {
    (table.layout.is_empty() && (names_own_id(table, name) || name.eq_ignore_ascii_case("id")))
        .then(|| identity(table))?
}

fn names_own_id(table: &Table, column: &str) -> bool {
    title(&table.name).is_some_and(|title| {
        title
            .owner
            .is_none_or(|owner| end_of_link(table, owner, &Options::default()).is_none())
            && title.noun != Noun::Client
            && referent(column).is_some_and(|(noun, by, word)| {
                // The `manager_id` or `employee_id` of a user is another row's id.
                (noun, by) == (title.noun, By::Id)
                    && (is_generic(word) || has_word(&table.name, word))
            })
    })
}

/// What must be unique in a table whose keys were not declared.
pub fn natural_keys(table: &Table, options: &Options) -> Vec<Vec<usize>> {
    let columns = match shape(table, options) {
        Some(Shape::Entity(Noun::Client)) => [field::CLIENT_ID.find(table, options), None],
        Some(Shape::Entity(Noun::User)) => [identity(table), login_column(table, options)],
        Some(Shape::Entity(Noun::Role | Noun::Group | Noun::Authority)) => {
            [identity(table), field::ROLE_NAME.find(table, options)]
        }
        Some(Shape::Entity(_)) => [identity(table), None],
        _ => [None, None],
    };
    columns
        .into_iter()
        .flatten()
        .map(|column| vec![column])
        .collect()
}
