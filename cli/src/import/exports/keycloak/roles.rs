//! Works out the roles that someone holds: directly, through groups, and through composite roles.

use std::collections::{BTreeSet, HashMap};

use super::model::{Group, Held, Realm};

/// Keycloak's own clients, which mean nothing without it.
const OWN_CLIENTS: [&str; 7] = [
    "account",
    "account-console",
    "admin-cli",
    "admin-permissions",
    "broker",
    "realm-management",
    "security-admin-console",
];

/// A role's client, if it has one, and its name.
type Id<'a> = (Option<&'a str>, &'a str);

pub fn is_own_client(realm: &str, client: &str) -> bool {
    OWN_CLIENTS.contains(&client) || (realm == "master" && client.ends_with("-realm"))
}

pub struct Catalogue<'a> {
    realm: &'a Realm,
    composites: HashMap<Id<'a>, &'a Held>,
    /// By path, what each group and the groups above it hold.
    groups: HashMap<String, Vec<&'a Held>>,
}

impl<'a> Catalogue<'a> {
    pub fn new(realm: &'a Realm) -> Self {
        let mut catalogue = Self {
            realm,
            composites: HashMap::new(),
            groups: HashMap::new(),
        };
        for (id, role) in catalogue.definitions() {
            catalogue.composites.insert(id, &role.composites);
        }
        catalogue.add_groups(&realm.groups, "", &[]);
        catalogue
    }

    fn definitions(&self) -> Vec<(Id<'a>, &'a super::model::Role)> {
        let roles = &self.realm.roles;
        let mut all: Vec<_> = roles
            .realm
            .iter()
            .map(|role| ((None, role.name.as_str()), role))
            .collect();
        for (client, roles) in &roles.client {
            all.extend(
                roles
                    .iter()
                    .map(|role| ((Some(client.as_str()), role.name.as_str()), role)),
            );
        }
        all
    }

    /// The JSON reader bounds the depth.
    fn add_groups(&mut self, groups: &'a [Group], parent: &str, inherited: &[&'a Held]) {
        for group in groups {
            let path = format!("{parent}/{}", group.name);
            let held = [inherited, &[&group.held]].concat();
            self.add_groups(&group.sub_groups, &path, &held);
            self.groups.insert(path, held);
        }
    }

    /// Each role that is imported, with its description.
    pub fn defined(&self) -> Vec<(String, Option<&'a str>)> {
        let mut roles = Vec::new();
        for (id, role) in self.definitions() {
            let description = role
                .description
                .as_deref()
                .filter(|text| !text.starts_with("${"));
            roles.extend(self.name(id).map(|name| (name, description)));
        }
        roles
    }

    pub fn group(&self, path: &str) -> Option<&[&'a Held]> {
        self.groups
            .get(&format!("/{}", path.trim_start_matches('/')))
            .map(Vec::as_slice)
    }

    pub fn expand(&self, held: &[&'a Held]) -> Vec<String> {
        let mut pending: Vec<Id> = held.iter().flat_map(|held| ids(held)).collect();
        let mut found = BTreeSet::new();
        while let Some(id) = pending.pop() {
            if found.insert(id)
                && let Some(held) = self.composites.get(&id)
            {
                pending.extend(ids(held));
            }
        }
        found.into_iter().filter_map(|id| self.name(id)).collect()
    }

    /// `None` for Keycloak's own roles. Two clients may each have an `admin`, so a client's roles
    /// carry its id.
    fn name(&self, (client, name): Id) -> Option<String> {
        let is_own = ["offline_access", "uma_authorization", "uma_protection"].contains(&name)
            || name.starts_with("default-roles-");
        match client {
            _ if is_own => None,
            Some(client) if is_own_client(&self.realm.realm, client) => None,
            Some(client) => Some(format!("{client}:{name}")),
            None => Some(name.into()),
        }
    }
}

fn ids(held: &Held) -> Vec<Id<'_>> {
    let mut ids: Vec<Id> = held
        .realm
        .iter()
        .map(|name| (None, name.as_str()))
        .collect();
    for (client, names) in &held.client {
        ids.extend(
            names
                .iter()
                .map(|name| (Some(client.as_str()), name.as_str())),
        );
    }
    ids
}
