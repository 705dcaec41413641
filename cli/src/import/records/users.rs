//! The users that have been read, findable by id and by name until their roles are linked.

use std::collections::{HashMap, HashSet};

use edgewarden::directory::{self, normalise};

use super::model::User;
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
    pub assumed_ids: bool,
}

impl Users {
    pub fn index(&mut self, id: Option<String>, name: Option<String>, holder: Holder) {
        for (index, key) in [(&mut self.by_id, id), (&mut self.by_name, name)] {
            let Some(key) = key else { continue };
            let known = index.entry(key).or_insert(Holder::LeftOut);
            if *known == Holder::LeftOut {
                *known = holder;
            } else if holder != Holder::LeftOut {
                *known = Holder::Several;
            }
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
    pub fn find(&self, key: &str, by: By, user_type: Option<&str>) -> Option<Holder> {
        let mut by_name = self.by_name.get(key).copied();
        if let Some(user_type) = user_type
            && let Some(&number) = self.taken.get(&(Some(user_type.into()), key.into()))
        {
            by_name = Some(Holder::User(number));
        }
        let by_id = self.by_id.get(key).copied();
        match by {
            By::Name => by_name,
            By::Id if integer(key).is_some() => by_id,
            // Some systems keep the login name in a column called user_id.
            By::Id | By::Either => by_id.or(by_name),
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
