//! The users that have been read, findable by id and by name until their roles are linked.

use std::collections::{HashMap, HashSet};

use edgewarden::directory::{self, normalise};

use super::model::User;
use super::route::End;
use super::validate;
use crate::import::recognise::By;
use crate::import::report::Report;
use crate::import::value::integer;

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
    /// The login names of the rows that are not imported, as they are spelt.
    left_out: HashSet<String>,
    /// The files do not give every user's id.
    pub has_serials: bool,
}

impl Users {
    /// `spelling` is the login name as the row has it.
    pub fn index(
        &mut self,
        id: Option<String>,
        name: Option<String>,
        spelling: Option<&str>,
        holder: Holder,
    ) {
        let is_repeat = name
            .as_ref()
            .is_some_and(|name| self.by_name.contains_key(name));
        if let Some(id) = id {
            match self.by_id.get(&id) {
                // Two people with one id: a link could be meant for the one that is left out.
                Some(_) if !is_repeat => _ = self.by_id.insert(id, Holder::Several),
                _ => enter(&mut self.by_id, id, holder),
            }
        }
        if let Some(name) = name {
            enter(&mut self.by_name, name, holder);
        }
        if holder == Holder::LeftOut {
            self.left_out.extend(spelling.map(String::from));
        }
    }

    pub fn add(&mut self, user: User) -> Result<usize, String> {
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
    pub fn find(&self, end: &End, user_type: Option<&str>) -> Option<Holder> {
        let key = &end.key;
        let mut by_name = self.by_name.get(key).copied();
        if let Some(user_type) = user_type
            && let Some(&number) = self.taken.get(&(Some(user_type.into()), key.clone()))
        {
            by_name = Some(Holder::User(number));
        }
        // Where `Admin` is imported and `admin` is not, a link to `admin` is not for `Admin`.
        if let (Some(Holder::User(number)), Some(text)) = (by_name, &end.text)
            && self.left_out.contains(text)
            && self
                .list
                .get(number)
                .is_some_and(|user| user.username != *text)
        {
            by_name = Some(Holder::LeftOut);
        }
        let by_id = self.by_id.get(key).copied();
        match (end.by, by_id, by_name) {
            (By::Name, ..) => by_name,
            (By::Id, ..) if integer(key).is_some() => by_id,
            (By::Either, Some(one), Some(other)) if one != other => Some(Holder::Several),
            // Some systems keep the login name in a column called user_id.
            _ => by_id.or(by_name),
        }
    }

    /// Settles what had to wait for the last row: a login name outranks another user's address.
    pub fn finish(mut self, report: &mut Report) -> Vec<User> {
        let mut identities = HashSet::new();
        let mut finished = Vec::with_capacity(self.list.len());
        for (number, mut user) in self.list.into_iter().enumerate() {
            let subject = format!("user {}", user.username);
            for (what, slot) in [
                ("e-mail address", &mut user.email),
                ("phone number", &mut user.phone),
            ] {
                let Some(name) = slot else { continue };
                let key = (user.user_type.clone(), normalise(name));
                if *self.taken.entry(key).or_insert(number) != number {
                    *slot = None;
                    let note = format!("the {what} is dropped, as another user signs in with it");
                    report.warn(&user.place, &subject, note);
                }
            }
            let links = user.links.len();
            user.links
                .retain(|link| identities.insert((link.provider.clone(), link.subject.clone())));
            if user.links.len() < links {
                let note = "a linked identity is dropped, as another user has it";
                report.warn(&user.place, &subject, note);
            }
            for names in [&mut user.roles, &mut user.authorities] {
                names.sort();
                names.dedup();
            }
            user.email_verified &= user.email.is_some();
            match validate::record::<directory::User>(&user) {
                Ok(()) => finished.push(user),
                Err(problem) => report.lose(&user.place, &subject, format!("left out: {problem}")),
            }
        }
        finished
    }
}

fn enter(index: &mut HashMap<String, Holder>, key: String, holder: Holder) {
    let known = index.entry(key).or_insert(Holder::LeftOut);
    if *known == Holder::LeftOut {
        *known = holder;
    } else if holder != Holder::LeftOut {
        *known = Holder::Several;
    }
}
