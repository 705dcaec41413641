//! Follows the link tables, to give permissions to roles and roles and authorities to users.

use std::collections::{HashMap, HashSet};

use super::catalogue::{Entries, Entry};
use super::context::Context;
use super::link_table::LinkTable;
use super::lists::{objection, split};
use super::model::{Role, User};
use super::roles::Roles;
use super::route::{End, Route, stand_ins};
use super::users::{Holder, Users};
use crate::import::recognise::{By, Noun, Shape, title};
use crate::import::report::{Place, Report};
use crate::import::table::Table;
use crate::import::value::is_id;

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
            self.tell_of_assumed_ids(table, &links.from, report);
            self.tell_of_assumed_ids(table, &links.to, report);
            links.follow(report, |cells, from, to| {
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
            if users.assumed_ids && links.from.by == By::Id {
                report.guess(
                    &table.place,
                    &table.name,
                    ASSUMED_IDS.replace("ROWS", "users"),
                );
            }
            self.tell_of_assumed_ids(table, &links.to, report);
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
                    (Some(user), _) => self.give(user, &to),
                    (None, _) => Ok(()),
                }
            });
        }
    }

    fn tell_of_assumed_ids(&self, table: &Table, route: &Route, report: &mut Report) {
        if route.by == By::Id
            && !self.entries.contains_key(&route.noun)
            && self.entries_for(route.noun).is_some()
        {
            let message = format!(
                "the files have no {}, so {} is taken to point at the table that stands for them; --table names it",
                Shape::Entity(route.noun).label(),
                table.column_name(route.column)
            );
            if !self
                .context
                .options
                .tables
                .iter()
                .any(|(shape, _)| stand_ins(route.noun).any(|noun| *shape == Shape::Entity(noun)))
            {
                report.guess(&table.place, &table.name, message);
            }
        }
        if route.by == By::Id
            && self
                .entries_for(route.noun)
                .is_some_and(|entries| entries.assumed_ids)
        {
            let message = ASSUMED_IDS.replace("ROWS", &Shape::Entity(route.noun).label());
            report.guess(&table.place, &table.name, message);
        }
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
    fn entries_for(&self, noun: Noun) -> Option<&Entries> {
        if self.entries.contains_key(&noun) || self.declared.contains(&noun) {
            return self.entries.get(&noun);
        }
        stand_ins(noun)
            .filter(|noun| !self.linked.contains(noun))
            .find_map(|noun| self.entries.get(&noun))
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

const ASSUMED_IDS: &str = "it refers to ROWS whose ids the files do not give; they are taken to be 1, 2, 3... in the order of the rows";
