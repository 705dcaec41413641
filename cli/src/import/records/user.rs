//! Rows of a table of users, kept findable by id and name until their roles are linked.

use std::collections::{HashMap, HashSet};

use edgewarden::directory::{self, normalise};

use super::grants::Grants;
use super::reader::{Cells, Columns};
use super::secret::Secrets;
use super::state::States;
use super::{Link, User, validate};
use crate::import::options::Options;
use crate::import::recognise::{By, Noun, field, login_column};
use crate::import::report::Report;
use crate::import::table::Table;
use crate::import::value::{integer, truth};

/// What an id or a name stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Holder {
    User(usize),
    /// A row that was not imported, which has been reported already.
    LeftOut,
    /// Several users have it, so it cannot be trusted to name one.
    Several,
}

#[derive(Default)]
pub struct Users {
    pub list: Vec<User>,
    by_id: HashMap<String, Holder>,
    by_name: HashMap<String, Holder>,
    /// Login names, e-mail addresses and phone numbers share one namespace in each population.
    taken: HashMap<(Option<String>, String), usize>,
    pub assumed_ids: bool,
}

struct Layout<'a> {
    options: &'a Options,
    id: Option<usize>,
    assumed_ids: bool,
    username: Option<usize>,
    passwords: Secrets,
    email: Option<usize>,
    email_verified: Option<usize>,
    phone: Option<usize>,
    user_type: Option<usize>,
    roles: Option<usize>,
    authorities: Option<usize>,
    attributes: Vec<(String, usize)>,
    links: Vec<(&'a str, usize)>,
    states: States,
}

impl Users {
    pub fn read(
        &mut self,
        table: &Table,
        grants: &mut Grants,
        options: &Options,
        report: &mut Report,
    ) -> Result<(), String> {
        let layout = Layout::new(table, options, report)?;
        self.assumed_ids |= layout.assumed_ids;
        for row in table.rows() {
            let mut cells = Cells::new(table, row);
            let subject = cells
                .name(layout.username)
                .map_or(table.name.clone(), |name| format!("user {name}"));
            let keys = (cells.key(layout.id), cells.key(layout.username));
            let outcome = layout
                .user(&mut cells, grants)
                .and_then(|user| user.map(|user| self.add(user)).transpose());
            let holder = cells
                .conclude(&subject, outcome, report)
                .map_or(Holder::LeftOut, Holder::User);
            for (index, key) in [(&mut self.by_id, keys.0), (&mut self.by_name, keys.1)] {
                let Some(key) = key else { continue };
                let merge = |known: &mut Holder| match (*known, holder) {
                    (Holder::LeftOut, _) => *known = holder,
                    (_, Holder::User(_)) => *known = Holder::Several,
                    _ => {}
                };
                index.entry(key).and_modify(merge).or_insert(holder);
            }
        }
        Ok(())
    }

    fn add(&mut self, user: User) -> Result<usize, String> {
        let name = (user.user_type.clone(), normalise(&user.username));
        if let Some(first) = self
            .taken
            .get(&name)
            .and_then(|&number| self.list.get(number))
        {
            return Err(format!(
                "the same login name, ignoring case, is at {}",
                first.place
            ));
        }
        self.taken.insert(name, self.list.len());
        self.list.push(user);
        Ok(self.list.len() - 1)
    }

    /// `user_type` tells apart the holders of one name, where the link says it.
    pub fn find(&self, key: &str, by: By, user_type: Option<&str>) -> Option<Holder> {
        let typed = || {
            Some(Holder::User(
                *self.taken.get(&(user_type.map(String::from), key.into()))?,
            ))
        };
        let (by_id, by_name) = (
            self.by_id.get(key).copied(),
            user_type
                .and_then(|_| typed())
                .or_else(|| self.by_name.get(key).copied()),
        );
        match by {
            By::Name => by_name,
            // Some systems keep the login name in a column called user_id.
            By::Id | By::Either => {
                by_id.or(by_name.filter(|_| by == By::Either || integer(key).is_none()))
            }
        }
    }

    /// Settles what had to wait for the last row: a login name outranks another user's address.
    pub fn finish(mut self, report: &mut Report) -> Vec<User> {
        let mut identities = HashSet::new();
        let mut finished = Vec::with_capacity(self.list.len());
        for (number, mut user) in self.list.into_iter().enumerate() {
            let mut notes = Vec::new();
            for (what, slot) in [
                ("e-mail address", &mut user.email),
                ("phone number", &mut user.phone),
            ] {
                let is_shared = |name: &mut String| {
                    *self
                        .taken
                        .entry((user.user_type.clone(), normalise(name)))
                        .or_insert(number)
                        != number
                };
                notes.extend(
                    slot.take_if(is_shared).map(|_| {
                        format!("the {what} is dropped, as another user signs in with it")
                    }),
                );
            }
            let links = user.links.len();
            user.links
                .retain(|link| identities.insert((link.provider.clone(), link.subject.clone())));
            notes.extend(
                (user.links.len() < links)
                    .then(|| "a linked identity is dropped, as another user has it".into()),
            );
            for names in [&mut user.roles, &mut user.authorities] {
                names.sort();
                names.dedup();
            }
            user.email_verified &= user.email.is_some();
            let subject = format!("user {}", user.username);
            notes
                .into_iter()
                .for_each(|note| report.warn(&user.place, &subject, note));
            match validate::record::<directory::User>(&user) {
                Ok(()) => finished.push(user),
                Err(problem) => report.lose(&user.place, &subject, format!("left out: {problem}")),
            }
        }
        finished
    }
}

impl<'a> Layout<'a> {
    fn new(table: &'a Table, options: &'a Options, report: &mut Report) -> Result<Self, String> {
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
            assumed_ids,
            username,
            passwords: Secrets::of_users(&mut columns)?,
            email: columns.take("email", field::EMAIL.find(table, options)),
            email_verified: columns.pick(field::EMAIL_VERIFIED),
            phone: columns.take("phone", field::PHONE.find(table, options)),
            user_type: columns.take(
                "user_type",
                population_column(table, username, options, report),
            ),
            roles: columns.pick(field::ROLES),
            authorities: columns.pick(field::AUTHORITIES),
            attributes: Vec::new(),
            links: Vec::new(),
            states: States::new(&mut columns, Some(&options.active_status), report),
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
        let state = self.states.read(cells)?;
        if state.deleted {
            cells.note("not imported, as it is marked deleted");
            return Ok(None);
        }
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
            links: Vec::new(),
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
        for (column, noun) in [
            (self.roles, Noun::Role),
            (self.authorities, Noun::Authority),
        ] {
            for item in cells
                .list(column)?
                .iter()
                .flat_map(|item| item.split([';', '|']))
                .map(str::trim)
            {
                if let Err(problem) = grants.give(&mut user, noun, item) {
                    cells.note(problem);
                }
            }
        }
        Ok(Some(user))
    }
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
