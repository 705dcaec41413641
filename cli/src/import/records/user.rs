//! Reads the rows of a table of users.

use std::collections::HashMap;

use super::context::Context;
use super::exclusions::Exclusions;
use super::grants::Grants;
use super::guard::Guard;
use super::identities;
use super::model::{Link, User};
use super::reader::{Cells, Columns};
use super::route::Route;
use super::secret::Secrets;
use super::tenant::named_column;
use super::users::{Holder, Users};
use super::validate;
use crate::import::options::Options;
use crate::import::recognise::restriction::Tenant;
use crate::import::recognise::{Noun, Shape, field, login_column, words};
use crate::import::report::Report;
use crate::import::table::Table;
use crate::import::value::{integer, truth};

struct Layout<'a> {
    options: &'a Options,
    id: Option<usize>,
    username: Option<usize>,
    passwords: Secrets,
    email: Option<usize>,
    email_verified: Option<usize>,
    phone: Option<usize>,
    user_type: Option<usize>,
    /// The columns that list roles and authorities.
    lists: Vec<Route>,
    identities: Option<usize>,
    attributes: Vec<(String, usize)>,
    links: Vec<(&'a str, usize)>,
    guard: Guard<'a>,
    exclusions: Exclusions,
}

pub fn read(
    table: &Table,
    users: &mut Users,
    grants: &mut Grants,
    context: Context,
    report: &mut Report,
) -> Result<(), String> {
    let layout = Layout::new(table, context, report)?;
    users.has_serials |= layout.id.is_some_and(|column| table.has_serials(column));
    for row in table.rows() {
        let mut cells = Cells::new(table, row);
        let subject = match cells.name(layout.username) {
            Ok(name) => format!("user {name}"),
            Err(_) => table.name.clone(),
        };
        let id = cells.key(layout.id);
        let name = cells.key(layout.username);
        let spelling = cells.text(layout.username).ok().flatten();
        let outcome = match layout.user(&mut cells, grants) {
            Ok(Some(user)) => users.add(user).map(Some),
            Ok(None) => Ok(None),
            Err(problem) => Err(problem),
        };
        let holder = match cells.conclude(&subject, outcome, report) {
            Some(number) => Holder::User(number),
            None => Holder::LeftOut,
        };
        users.index(id, name, spelling, holder);
    }
    Ok(())
}

impl<'a> Layout<'a> {
    fn new(table: &'a Table, context: Context<'a>, report: &mut Report) -> Result<Self, String> {
        let options = context.options;
        let mut columns = Columns::new(table, options);
        let username = columns.take("username", login_column(table, options));
        username.ok_or(format!(
            "{} has no column for the login name; name it with --column username=COLUMN",
            table.name
        ))?;
        let (id, assumed_ids) = columns.pick_id(field::USER_ID);
        let mut layout = Self {
            options,
            id,
            username,
            passwords: Secrets::of_users(&mut columns)?,
            email: columns.take("email", field::EMAIL.find(table, options)),
            email_verified: columns.pick(field::EMAIL_VERIFIED),
            phone: columns.take("phone", field::PHONE.find(table, options)),
            user_type: columns.take(
                "user_type",
                population_column(table, username, options, report),
            ),
            lists: lists(&mut columns, context, report),
            identities: columns.pick(field::IDENTITIES),
            attributes: Vec::new(),
            links: Vec::new(),
            exclusions: Exclusions::new(context, table, Noun::User, report),
            guard: Guard::new(
                &mut columns,
                Shape::Entity(Noun::User),
                context.tenancy,
                report,
            ),
        };
        for field in [
            field::FULL_NAME,
            field::GIVEN_NAME,
            field::FAMILY_NAME,
            field::NICKNAME,
        ] {
            let name = field.name;
            layout
                .attributes
                .extend(columns.pick(field).map(|column| (name.into(), column)));
        }
        // Origins know their users by the old id.
        layout.attributes.extend(
            id.filter(|_| !assumed_ids)
                .map(|column| ("legacy_id".into(), column)),
        );
        // So that origins can go on keeping tenants and organisations apart.
        for kind in [Tenant::Surely, Tenant::Perhaps] {
            if let Some(column) = named_column(table, kind) {
                let name = words(table.column_name(column)).join("_");
                layout.attributes.push((name, column));
                if !columns.is_taken(column) {
                    columns.take("attribute", Some(column));
                }
            }
        }
        for name in &options.attributes {
            layout.attributes.retain(|(own, _)| own != name);
            layout.attributes.extend(
                columns
                    .take("attribute", table.column(name))
                    .map(|column| (name.clone(), column)),
            );
        }
        for (provider, name) in &options.links {
            layout.links.extend(
                columns
                    .take("link", table.column(name))
                    .map(|column| (provider.as_str(), column)),
            );
        }
        columns.announce("users", report);
        if !layout.passwords.has_column() {
            report.warn(
                &table.place,
                &table.name,
                "no password column was found, so its users have none; see --column password=COLUMN",
            );
        }
        Ok(layout)
    }

    fn user(&self, cells: &mut Cells, grants: &mut Grants) -> Result<Option<User>, String> {
        let username = cells.name(self.username)?.to_string();
        let state = self.guard.read(cells)?;
        if state.deleted {
            cells.note("not imported, as it is marked deleted");
            return Ok(None);
        }
        self.exclusions.admit(cells)?;
        let password = match self.passwords.read(cells) {
            Err(problem) if self.options.drop_bad_passwords => {
                cells.note(format!("imported without a password: {problem}"));
                None
            }
            password => password?,
        };
        let mut user = User {
            place: cells.row.place.clone(),
            username,
            password,
            user_type: self
                .options
                .user_type
                .clone()
                .or(cells.text(self.user_type)?.map(String::from)),
            email: contact(cells, self.email, validate::email),
            email_verified: cells
                .optional(self.email_verified)
                .and_then(truth)
                .unwrap_or(false),
            phone: contact(cells, self.phone, validate::phone),
            roles: Vec::new(),
            authorities: Vec::new(),
            state,
            links: identities::read(cells, self.identities, self.options)?,
            attributes: Vec::new(),
        };
        for (name, column) in &self.attributes {
            // An id that the database made up is not known, and nothing is lost by that.
            let value = if Some(*column) == self.id {
                cells.text(self.id).ok().flatten()
            } else {
                cells.optional(Some(*column))
            };
            user.attributes
                .extend(value.map(|value| (name.clone(), value.into())));
        }
        for &(provider, column) in &self.links {
            user.links
                .extend(cells.text(Some(column))?.map(|subject| Link {
                    provider: provider.into(),
                    subject: subject.into(),
                }));
        }
        for route in &self.lists {
            give_listed(&mut user, cells, route, grants)?;
        }
        Ok(Some(user))
    }
}

fn give_listed(
    user: &mut User,
    cells: &mut Cells,
    route: &Route,
    grants: &mut Grants,
) -> Result<(), String> {
    let ends = if cells.table.cell(cells.row, route.column).is_serial() {
        vec![route.follow(cells)]
    } else {
        let listed = cells.list(Some(route.column))?;
        let items = listed.iter().flat_map(|item| item.split([';', '|']));
        items.map(|item| route.follow_item(item.trim())).collect()
    };
    let column = cells.table.column_name(route.column);
    for end in ends {
        match end {
            Ok(Some(end)) => {
                if let Err(problem) = grants.check(&end, column) {
                    cells.lose(format!("a link is left out: {problem}"));
                } else if let Err(problem) = grants.give(user, &end) {
                    cells.note(problem);
                }
            }
            Ok(None) => {}
            Err(problem) => cells.lose(format!("a link in {column} is left out: {problem}")),
        }
    }
    Ok(())
}

fn lists(columns: &mut Columns, context: Context, report: &mut Report) -> Vec<Route> {
    let table = columns.table;
    let mut routes = Vec::new();
    for (field, noun) in [
        (field::ROLES, Noun::Role),
        (field::AUTHORITIES, Noun::Authority),
    ] {
        let Some(column) = columns.pick(field) else {
            continue;
        };
        match Route::of_list(context, table, column, noun, report) {
            Ok(route) => routes.push(route),
            Err(problem) => report.lose(
                &table.place,
                &table.name,
                format!("a column is left out: {problem}"),
            ),
        }
    }
    routes
}

fn contact(
    cells: &mut Cells,
    column: Option<usize>,
    check: fn(&str) -> Result<(), String>,
) -> Option<String> {
    let text = cells.optional(column)?;
    check(text)
        .map_err(|problem| cells.note(problem))
        .ok()
        .map(|()| text.into())
}

/// Many systems have a `user_type` that is only a label. Taking it for a population would lock
/// their users out, since nobody signs in with it; so it must be asked for, be in a file made for
/// the import, or tell namesakes apart.
fn population_column(
    table: &Table,
    username: Option<usize>,
    options: &Options,
    report: &mut Report,
) -> Option<usize> {
    let column = field::USER_TYPE
        .find(table, options)
        .filter(|_| options.user_type.is_none())?;
    let mut types = HashMap::new();
    let mut has_namesakes = false;
    for cells in table.rows().map(|row| Cells::new(table, row)) {
        has_namesakes |= *types
            .entry(cells.key(username))
            .or_insert_with(|| cells.key(Some(column)))
            != cells.key(Some(column));
    }
    let are_words = types.values().flatten().all(|name| integer(name).is_none());
    if has_namesakes
        || (table.is_file && are_words)
        || field::USER_TYPE.stated(table, options).is_some()
    {
        return Some(column);
    }
    if types.values().any(Option::is_some) {
        let name = table.column_name(column);
        let message = format!(
            "{name} is not used; if people sign in with it as userType, pass --column user_type={name}"
        );
        report.warn(&table.place, &table.name, message);
    }
    None
}
