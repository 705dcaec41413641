//! Follows the link tables, to give permissions to roles and roles and authorities to users.

use std::collections::{HashMap, HashSet};

use super::catalogue::{Entries, Entry};
use super::context::Context;
use super::link_table::LinkTable;
use super::lists::{objection, split};
use super::model::{Role, User};
use super::roles::Roles;
use super::route::{End, stand_ins};
use super::users::{Holder, Users};
use crate::import::recognise::{By, Noun, Shape, title};
use crate::import::report::{Place, Report};
use crate::import::value::{NEEDS_NUMBERS, is_id};

pub struct Grants<'a> {
    context: Context<'a>,
    entries: HashMap<Noun, Entries>,
    /// The nouns that some link table names.
    linked: HashSet<Noun>,
    /// The nouns that the files have a table of, even an empty one.
    declared: HashSet<Noun>,
    roles: Roles,
    /// What membership of each group gives. Groups themselves are not authorities, so they leave no
    /// record.
    groups: HashMap<String, Vec<(Noun, String)>>,
}

impl<'a> Grants<'a> {
    pub fn read(context: Context<'a>, report: &mut Report) -> Self {
        let titles = context
            .schema
            .tables
            .iter()
            .filter_map(|table| title(&table.name));
        let mut grants = Self {
            context,
            linked: context
                .links()
                .flat_map(|(_, owner, target)| [owner, target])
                .collect(),
            declared: titles
                .filter(|title| title.owner.is_none())
                .map(|title| title.noun)
                .collect(),
            entries: HashMap::new(),
            roles: Roles::new(context.options.role_prefix.clone()),
            groups: HashMap::new(),
        };
        grants.read_entries(report);
        // Roles are settled first, since a group may hold a role that turns out to be left out.
        grants.link_owners(|owner| owner > Noun::Group, report);
        if let Some(roles) = grants.entries.get(&Noun::Role) {
            grants.roles.define(&roles.list, report);
        }
        for entry in grants
            .entries
            .get(&Noun::Authority)
            .iter()
            .flat_map(|entries| &entries.list)
        {
            for name in entry.names.iter().filter(|name| name.starts_with("ROLE_")) {
                grants.roles.ensure(name, &entry.place, true);
            }
        }
        grants.link_owners(|owner| owner == Noun::Group, report);
        grants
    }

    fn read_entries(&mut self, report: &mut Report) {
        for (shape, tables) in self.context.chosen {
            let noun = match *shape {
                Shape::Entity(Noun::User | Noun::Client) | Shape::Link(..) => continue,
                Shape::Entity(noun) => noun,
            };
            let is_needed = matches!(noun, Noun::Role | Noun::Authority)
                || self.linked.contains(&noun)
                || stand_ins(noun).any(|noun| self.linked.contains(&noun));
            for table in tables {
                if is_needed {
                    self.entries
                        .entry(noun)
                        .or_default()
                        .read(table, noun, self.context, report);
                } else {
                    report
                        .choices
                        .push(format!("not used, as nothing links to it: {}", table.name));
                }
            }
        }
    }

    fn link_owners(&mut self, is_wanted: fn(Noun) -> bool, report: &mut Report) {
        for (table, owner, target) in self
            .context
            .links()
            .filter(|(_, owner, _)| is_wanted(*owner))
        {
            let Some(links) = LinkTable::open(self.context, table, (owner, target), report) else {
                continue;
            };
            links.follow(report, |cells, from, to| {
                self.check(&from, table.column_name(links.from.column))?;
                self.check(&to, table.column_name(links.to.column))?;
                self.link_owner(&from, &to, &cells.row.place)
            });
        }
    }

    fn link_owner(&mut self, from: &End, to: &End, place: &Place) -> Result<(), String> {
        let names = self.names(to)?;
        if from.noun == Noun::Group {
            for group in self.names(from)? {
                let gifts = names.iter().map(|name| (to.noun, name.clone()));
                self.groups.entry(group).or_default().extend(gifts);
            }
            return Ok(());
        }
        let rows = self.rows(from)?;
        if from.noun == Noun::Role && self.entries.contains_key(&Noun::Role) && !rows.is_empty() {
            let numbers: Vec<usize> = rows.iter().map(|(number, _)| *number).collect();
            for number in numbers {
                self.roles
                    .of_rows
                    .entry(number)
                    .or_default()
                    .extend(names.clone());
            }
        } else {
            for holder in self.names(from)? {
                self.roles
                    .ensure(&holder, place, true)
                    .permissions
                    .extend(names.clone());
            }
        }
        Ok(())
    }

    pub fn link_users(&mut self, users: &mut Users, report: &mut Report) {
        for (table, owner, target) in self
            .context
            .links()
            .filter(|(_, owner, _)| *owner == Noun::User)
        {
            let Some(links) = LinkTable::open(self.context, table, (owner, target), report) else {
                continue;
            };
            let pool = self
                .context
                .tenancy
                .pool_column(table, self.context.options);
            links.follow(report, |cells, from, to| {
                let name = from.text.as_deref().unwrap_or("with that id");
                let tenant = cells.text(pool)?;
                let user = match users.find(&from, tenant.or(cells.text(links.pool)?)) {
                    Some(Holder::User(number)) => users.list.get_mut(number),
                    Some(Holder::LeftOut) => None,
                    Some(Holder::Several) => {
                        return Err(format!("{name} could be any of several users"));
                    }
                    None if users.has_serials && from.by != By::Name && is_id(&from.key) => {
                        let column = table.column_name(links.from.column);
                        return Err(format!("{column} {NEEDS_NUMBERS}"));
                    }
                    None => return Err(format!("the files have no user {name}")),
                };
                match (user, pool) {
                    (Some(user), Some(column))
                        if tenant.is_some() && user.user_type.as_deref() != tenant =>
                    {
                        Err(format!(
                            "{} is not its user's tenant",
                            table.column_name(column)
                        ))
                    }
                    (Some(user), _) => {
                        self.check(&to, table.column_name(links.to.column))?;
                        self.give(user, &to)
                    }
                    (None, _) => Ok(()),
                }
            });
        }
    }

    /// Refuses an id of which only its value says what row it means.
    pub fn check(&self, end: &End, column: &str) -> Result<(), String> {
        let Some((noun, entries)) = self.source(end.noun) else {
            return Ok(());
        };
        let rows = entries.find(end);
        if rows.is_empty() {
            // A group is only a key between two links, so its row matters only if it may be void.
            let needs_row =
                end.noun != Noun::Group || entries.list.iter().any(|entry| entry.names.is_empty());
            if entries.has_serials && needs_row && end.by != By::Name && is_id(&end.key) {
                return Err(format!("{column} {NEEDS_NUMBERS}"));
            }
            return Ok(());
        }
        let is_by_name = rows.iter().all(|(_, entry)| {
            let name = entry.stated_name.as_deref();
            name.is_some_and(|name| name.to_lowercase() == end.key)
        });
        // A serial comes from a query, which named its table.
        let is_queried = end.text.is_none();
        if noun == end.noun || is_by_name || is_queried || self.is_stated(noun) {
            return Ok(());
        }
        let kind = if noun.min(end.noun) == Noun::Role {
            "roles"
        } else {
            "permissions"
        };
        let table = self.context.tables(noun).first();
        let table = table.map_or("TABLE", |table| &table.name);
        Err(format!(
            "{column} is not known to point at {table}; if it does, pass --table {kind}={table}"
        ))
    }

    fn is_stated(&self, noun: Noun) -> bool {
        let stated = &self.context.options.tables;
        stated
            .iter()
            .any(|(shape, _)| *shape == Shape::Entity(noun))
    }

    pub fn give(&mut self, user: &mut User, end: &End) -> Result<(), String> {
        let names = self.names(end)?;
        let gifts: Vec<(Noun, String)> = if end.noun == Noun::Group {
            names
                .iter()
                .filter_map(|group| self.groups.get(group))
                .flatten()
                .cloned()
                .collect()
        } else {
            names.into_iter().map(|name| (end.noun, name)).collect()
        };
        for (noun, name) in gifts {
            // Spring's `authorities` table holds both roles and bare permissions.
            let is_role = noun == Noun::Role
                || (noun == Noun::Authority
                    && (name.starts_with("ROLE_") || self.roles.contains(&name)));
            if is_role {
                let is_defined = self
                    .entries
                    .get(&noun)
                    .is_some_and(|entries| entries.has_name(&name));
                user.roles.push(
                    self.roles
                        .ensure(&name, &user.place, is_defined)
                        .name
                        .clone(),
                );
            } else {
                user.authorities.push(name);
            }
        }
        Ok(())
    }

    /// Another noun's table stands in only if it has no links of its own, whose ids would be
    /// different ones, and the noun has no table, of which the files might lack only the rows.
    fn source(&self, noun: Noun) -> Option<(Noun, &Entries)> {
        let own = |noun| Some((noun, self.entries.get(&noun)?));
        if self.entries.contains_key(&noun) || self.declared.contains(&noun) {
            return own(noun);
        }
        stand_ins(noun)
            .filter(|noun| !self.linked.contains(noun))
            .filter_map(own)
            .min_by_key(|(noun, _)| !self.is_stated(*noun))
    }

    fn entries_for(&self, noun: Noun) -> Option<&Entries> {
        self.source(noun).map(|(_, entries)| entries)
    }

    /// The rows that one end of a link stands for. Several are taken only if they are alike.
    fn rows(&self, end: &End) -> Result<Vec<(usize, &Entry)>, String> {
        let rows = self
            .entries_for(end.noun)
            .map(|entries| entries.find(end))
            .unwrap_or_default();
        let Some(((_, first), others)) = rows.split_first() else {
            return Ok(rows);
        };
        let differs = |(number, entry): &(usize, &Entry)| {
            entry.names != first.names
                || end.noun == Noun::Group
                || (end.noun == Noun::Role && self.roles.is_outranked(*number))
        };
        if others.iter().any(differs) {
            let text = end.text.as_deref().unwrap_or("its id");
            return Err(format!(
                "it could mean any of several {}: {text}",
                Shape::Entity(end.noun).label()
            ));
        }
        Ok(rows)
    }

    /// The names that one end of a link stands for.
    fn names(&self, end: &End) -> Result<Vec<String>, String> {
        let noun = end.noun;
        match self.rows(end)?.first() {
            Some((number, _)) if noun == Noun::Role && self.roles.is_outranked(*number) => {
                return Ok(Vec::new());
            }
            // Two groups may share a name, so a group is known by its row.
            Some((number, entry)) if noun == Noun::Group && !entry.names.is_empty() => {
                return Ok(vec![format!("\0row {number}")]);
            }
            Some((_, entry)) => return Ok(entry.names.clone()),
            None => {}
        }
        let is_name =
            |text: &str| !is_id(text) && (end.by != By::Id || self.entries_for(noun).is_none());
        match end.text.as_deref() {
            // A group is only a key between two links, so it needs no row of its own.
            _ if noun == Noun::Group => Ok(vec![end.key.clone()]),
            Some(text) if is_name(text) => split(text)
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

    /// A role that cannot be stored is taken from its users too, so that they can be.
    pub fn finish(self, users: &mut Users, report: &mut Report) -> Vec<Role> {
        let roles = self.roles.finish(report);
        for user in &mut users.list {
            user.roles
                .retain(|name| roles.binary_search_by(|role| role.name.cmp(name)).is_ok());
        }
        roles
    }
}
