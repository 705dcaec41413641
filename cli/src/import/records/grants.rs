//! Follows the link tables, to give permissions to roles and roles and authorities to users.

use std::collections::{BTreeMap, HashMap, HashSet};

use edgewarden::directory;

use super::catalogue::{Entries, is_id};
use super::lists::{objection, split};
use super::model::{Role, User};
use super::reader::{Cells, Columns};
use super::state::States;
use super::users::{Holder, Users};
use super::validate;
use crate::import::options::Options;
use crate::import::recognise::{By, Chosen, Noun, Shape, end_of_link, field};
use crate::import::report::{Place, Report};
use crate::import::table::Table;
use crate::import::value::key;

/// One end of a row of a link table.
struct End<'a> {
    noun: Noun,
    key: String,
    text: Option<&'a str>,
    by: By,
}

pub struct Grants<'a> {
    options: &'a Options,
    entries: HashMap<Noun, Entries>,
    /// The nouns that some link table names.
    linked: HashSet<Noun>,
    roles: BTreeMap<String, Role>,
    /// What membership of each group gives. Groups themselves are not authorities, so they leave no
    /// record.
    groups: HashMap<String, Vec<(Noun, String)>>,
    /// Roles that are named but not defined, with the first place that names each.
    undefined: Vec<(String, Place)>,
}

impl<'a> Grants<'a> {
    pub fn read(chosen: &Chosen, options: &'a Options, report: &mut Report) -> Self {
        let linked: HashSet<Noun> = links(chosen)
            .flat_map(|(_, owner, target)| [owner, target])
            .collect();
        let mut grants = Self {
            options,
            linked: linked.clone(),
            entries: HashMap::new(),
            roles: BTreeMap::new(),
            groups: HashMap::new(),
            undefined: Vec::new(),
        };
        let is_linked = |noun| linked.contains(&noun);
        for (shape, tables) in chosen {
            let Shape::Entity(noun) = *shape else {
                continue;
            };
            for table in tables
                .iter()
                .filter(|_| noun != Noun::User && noun != Noun::Client)
            {
                if noun == Noun::Role
                    || noun == Noun::Authority
                    || is_linked(noun)
                    || (noun > Noun::Authority && stand_ins(noun).any(is_linked))
                {
                    grants
                        .entries
                        .entry(noun)
                        .or_default()
                        .read(table, noun, options, report);
                } else {
                    report
                        .choices
                        .push(format!("not used, as nothing links to it: {}", table.name));
                }
            }
        }
        for entry in grants
            .entries
            .get(&Noun::Role)
            .map(|roles| roles.list.clone())
            .unwrap_or_default()
        {
            for name in &entry.names {
                let role = grants.role(name, &entry.place, true);
                role.description = role.description.take().or(entry.description.clone());
                role.permissions.extend(entry.permissions.clone());
            }
        }
        for entry in grants
            .entries
            .get(&Noun::Authority)
            .map(|authorities| authorities.list.clone())
            .unwrap_or_default()
        {
            for name in entry.names.iter().filter(|name| name.starts_with("ROLE_")) {
                grants.role(name, &entry.place, true);
            }
        }
        for (table, owner, target) in links(chosen).filter(|(_, owner, _)| *owner != Noun::User) {
            grants.follow(table, (owner, target), report, |grants, cells, from, to| {
                let names = grants.names(&to)?;
                for holder in grants.names(&from)? {
                    match owner {
                        Noun::Group => grants
                            .groups
                            .entry(holder)
                            .or_default()
                            .extend(names.iter().map(|name| (to.noun, name.clone()))),
                        _ => grants
                            .role(&holder, &cells.row.place, true)
                            .permissions
                            .extend(names.clone()),
                    }
                }
                Ok(())
            });
        }
        grants
    }

    pub fn link_users(&mut self, chosen: &Chosen, users: &mut Users, report: &mut Report) {
        for (table, owner, target) in links(chosen).filter(|(_, owner, _)| *owner == Noun::User) {
            if users.assumed_ids
                && end_of_link(table, owner, self.options).is_some_and(|(_, by)| by == By::Id)
            {
                report.warn(
                    &table.place,
                    &table.name,
                    ASSUMED_IDS.replace("ROWS", "users"),
                );
            }
            let user_type = field::USER_TYPE.find(table, self.options);
            self.follow(table, (owner, target), report, |grants, cells, from, to| {
                let name = from.text.unwrap_or("with that id");
                match users.find(&from.key, from.by, cells.text(user_type)?) {
                    Some(Holder::User(number)) => users
                        .list
                        .get_mut(number)
                        .map_or(Ok(()), |user| grants.give_end(user, &to)),
                    Some(Holder::LeftOut) => Ok(()),
                    Some(Holder::Several) => Err(format!("{name} could be any of several users")),
                    None => Err(format!("the files have no user {name}")),
                }
            });
        }
    }

    /// Gives a user a role or an authority that their own row lists.
    pub fn give(&mut self, user: &mut User, noun: Noun, text: &str) -> Result<(), String> {
        self.give_end(
            user,
            &End {
                noun,
                key: key(text).to_lowercase(),
                text: Some(text),
                by: By::Either,
            },
        )
    }

    fn give_end(&mut self, user: &mut User, end: &End) -> Result<(), String> {
        let noun = end.noun;
        let mut gifts: Vec<(Noun, String)> = self
            .names(end)?
            .into_iter()
            .map(|name| (noun, name))
            .collect();
        if noun == Noun::Group {
            gifts = gifts
                .iter()
                .filter_map(|(_, group)| self.groups.get(group))
                .flatten()
                .cloned()
                .collect();
        }
        for (noun, name) in gifts {
            // Spring's `authorities` table holds both roles and bare permissions.
            if noun == Noun::Role
                || (noun == Noun::Authority
                    && (name.starts_with("ROLE_") || self.roles.contains_key(&name)))
            {
                let is_defined = self
                    .entries
                    .get(&noun)
                    .is_some_and(|entries| entries.find(&name.to_lowercase(), By::Name).is_some());
                user.roles
                    .push(self.role(&name, &user.place, is_defined).name.clone());
            } else {
                user.authorities.push(name);
            }
        }
        Ok(())
    }

    /// Calls `link` with the two ends of each live row, and reports the rows that it refuses.
    fn follow(
        &mut self,
        table: &Table,
        nouns: (Noun, Noun),
        report: &mut Report,
        mut link: impl FnMut(&mut Self, &Cells, End, End) -> Result<(), String>,
    ) {
        let (owner, target) = nouns;
        let find =
            |noun| end_of_link(table, noun, self.options).map(|(column, by)| (column, by, noun));
        let by_name = || {
            ["name", "code", "value"]
                .iter()
                .find_map(|name| table.column(name))
                .map(|column| (column, By::Name, target))
        };
        let from = find(owner);
        let to = find(target).filter(|(column, ..)| {
            table
                .columns
                .get(*column)
                .is_some_and(|column| !column.counts)
        });
        let to = to
            .or_else(|| {
                stand_ins(target)
                    .filter(|&noun| noun != owner)
                    .find_map(find)
            })
            .or_else(by_name);
        let (Some(from), Some(to)) = (from, to) else {
            let message = "left out: its two columns are not recognised; name them with --column (user_id, role_id, permission_id)";
            return report.lose(&table.place, &table.name, message);
        };
        let mut columns = Columns::new(table, self.options);
        columns.take(&format!("{owner:?}").to_lowercase(), Some(from.0));
        columns.take(&format!("{target:?}").to_lowercase(), Some(to.0));
        let states = States::new(&mut columns, None, report);
        columns.announce(&Shape::Link(owner, target).label(), report);
        for (_, by, noun) in [from, to] {
            if by == By::Id
                && self
                    .entries_for(noun)
                    .is_some_and(|entries| entries.assumed_ids)
            {
                report.warn(
                    &table.place,
                    &table.name,
                    ASSUMED_IDS.replace("ROWS", &Shape::Entity(noun).label()),
                );
            }
        }
        for row in table.rows() {
            let mut cells = Cells::new(table, row);
            let outcome = states.read(&mut cells).and_then(|state| {
                if state.deleted || state.disabled {
                    cells.note("not followed, as it is marked disabled or deleted");
                    return Ok(Some(()));
                }
                let end = |(column, by, noun): (usize, By, Noun)| match cells.key(Some(column)) {
                    Some(key) => Ok(End {
                        noun,
                        key,
                        text: cells.text(Some(column)).ok().flatten(),
                        by,
                    }),
                    None => cells
                        .text(Some(column))
                        .and(Err(format!("{} is empty", table.column_name(column)))),
                };
                link(self, &cells, end(from)?, end(to)?).map(Some)
            });
            cells.conclude(&table.name, outcome, report);
        }
    }

    /// Another noun's table stands in only if it has no links of its own, whose ids would be
    /// different ones.
    fn entries_for(&self, noun: Noun) -> Option<&Entries> {
        self.entries.get(&noun).or_else(|| {
            stand_ins(noun)
                .filter(|noun| !self.linked.contains(noun))
                .find_map(|noun| self.entries.get(&noun))
        })
    }

    /// The names that one end of a link stands for.
    fn names(&self, end: &End) -> Result<Vec<String>, String> {
        let noun = end.noun;
        let entries = self.entries_for(noun);
        if let Some(entry) =
            entries.and_then(|entries| entries.list.get(entries.find(&end.key, end.by)?))
        {
            return Ok(entry.names.clone());
        }
        let is_name = |text: &&str| !is_id(text) && (end.by != By::Id || entries.is_none());
        match end.text {
            // A group is only a key between two links, so it needs no row of its own.
            _ if noun == Noun::Group => Ok(vec![end.key.clone()]),
            Some(text) if is_name(&text) => split(text)
                .into_iter()
                .map(|name| objection(&name).map_or(Ok(name), Err))
                .collect(),
            text => Err(format!(
                "the files have no {} {}",
                format!("{noun:?}").to_lowercase(),
                text.unwrap_or("with that id")
            )),
        }
    }

    fn role(&mut self, name: &str, place: &Place, is_defined: bool) -> &mut Role {
        let prefix = self
            .options
            .role_prefix
            .as_deref()
            .filter(|prefix| !name.starts_with(prefix))
            .unwrap_or_default();
        let name = format!("{prefix}{name}");
        self.roles.entry(name.clone()).or_insert_with(|| {
            self.undefined
                .extend((!is_defined).then(|| (name.clone(), place.clone())));
            Role {
                place: place.clone(),
                name,
                description: None,
                permissions: Vec::new(),
            }
        })
    }

    /// A role that cannot be stored is taken from its users too, so that they can be.
    pub fn finish(self, users: &mut Users, report: &mut Report) -> Vec<Role> {
        if !self.undefined.is_empty() {
            let names: Vec<&str> = self
                .undefined
                .iter()
                .take(30)
                .map(|(name, _)| name.as_str())
                .collect();
            report.choices.push(format!(
                "roles that no table defines are created empty ({}): {}",
                self.undefined.len(),
                names.join(", ")
            ));
        }
        if let Some(role) = self
            .roles
            .values()
            .find(|role| self.options.role_prefix.is_none() && !role.name.starts_with("ROLE_"))
        {
            let name = &role.name;
            report.choices.push(format!(
                "role names are kept as they are; for hasRole('{name}') to hold, pass --role-prefix ROLE_"
            ));
        }
        let mut roles = Vec::new();
        for mut role in self.roles.into_values() {
            role.permissions.sort();
            role.permissions.dedup();
            match objection(&role.name)
                .map_or_else(|| validate::record::<directory::Role>(&role), Err)
            {
                Ok(()) => roles.push(role),
                Err(problem) => report.lose(
                    &role.place,
                    &format!("role {}", role.name),
                    format!("left out, and given to nobody: {problem}"),
                ),
            }
        }
        for user in &mut users.list {
            user.roles
                .retain(|name| roles.binary_search_by(|role| role.name.cmp(name)).is_ok());
        }
        roles
    }
}

const ASSUMED_IDS: &str = "it refers to ROWS whose ids the files do not give; they are taken to be 1, 2, 3... in the order of the rows";

fn links<'c>(chosen: &'c Chosen) -> impl Iterator<Item = (&'c Table, Noun, Noun)> {
    chosen.iter().flat_map(|(shape, tables)| {
        tables.iter().filter_map(move |&table| {
            if let Shape::Link(owner, target) = *shape {
                Some((table, owner, target))
            } else {
                None
            }
        })
    })
}

/// Schemas mix their words: a `role_permission` table may have a `menu_id`, and `user_authority` a
/// `role_id`.
fn stand_ins(noun: Noun) -> impl Iterator<Item = Noun> {
    let nouns: &[Noun] = match noun {
        Noun::Role => &[Noun::Authority],
        Noun::Authority => &[Noun::Permission, Noun::Role],
        Noun::Permission | Noun::Menu | Noun::Resource => &[
            Noun::Permission,
            Noun::Menu,
            Noun::Resource,
            Noun::Authority,
        ],
        _ => &[],
    };
    nouns.iter().copied()
}
