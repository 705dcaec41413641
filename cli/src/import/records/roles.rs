//! The roles that an import creates. Two rows of one name never add up to one role.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use edgewarden::directory;

use super::catalogue::Entry;
use super::lists::objection;
use super::model::Role;
use super::validate;
use crate::import::report::{Place, Report};

const MAX_LISTED_ROLES: usize = 30;

#[derive(Default)]
pub struct Roles {
    prefix: Option<String>,
    by_name: BTreeMap<String, Role>,
    /// The permissions of each row of the table of roles, until `define` settles them.
    pub of_rows: HashMap<usize, BTreeSet<String>>,
    /// Rows that lost their name to an earlier row with other permissions.
    outranked: HashSet<usize>,
    /// Roles that are named but not defined.
    undefined: Vec<String>,
}

impl Roles {
    pub fn new(prefix: Option<String>) -> Self {
        Self {
            prefix,
            ..Self::default()
        }
    }

    fn full_name(&self, name: &str) -> String {
        match &self.prefix {
            Some(prefix) if !name.starts_with(prefix) => format!("{prefix}{name}"),
            _ => name.into(),
        }
    }

    pub fn contains(&self, name: &str) -> bool {
        self.by_name.contains_key(name)
    }

    pub fn is_outranked(&self, row: usize) -> bool {
        self.outranked.contains(&row)
    }

    pub fn ensure(&mut self, name: &str, place: &Place, is_defined: bool) -> &mut Role {
        let name = self.full_name(name);
        if !is_defined && !self.contains(&name) {
            self.undefined.push(name.clone());
        }
        self.by_name.entry(name.clone()).or_insert_with(|| Role {
            place: place.clone(),
            name,
            description: None,
            permissions: Vec::new(),
        })
    }

    /// Makes a role of each live row, once every link has added its permissions.
    pub fn define(&mut self, rows: &[Entry], report: &mut Report) {
        let mut firsts = HashMap::<String, (&Place, BTreeSet<String>)>::new();
        for (number, row) in rows.iter().enumerate() {
            let Some(name) = row.names.first().map(|name| self.full_name(name)) else {
                continue;
            };
            let mut permissions = self.of_rows.remove(&number).unwrap_or_default();
            permissions.extend(row.permissions.iter().cloned());
            let subject = format!("role {name}");
            match firsts.get(&name) {
                Some((first, theirs)) if *theirs == permissions => {
                    let message = format!(
                        "another role has the same name and permissions, so they become one; it is at {first}"
                    );
                    report.warn(&row.place, &subject, message);
                }
                Some((first, _)) => {
                    self.outranked.insert(number);
                    let message = format!(
                        "left out, and given to nobody: a role with the same name and other permissions is at {first}"
                    );
                    report.lose(&row.place, &subject, message);
                }
                None => {
                    let role = self.ensure(&name, &row.place, true);
                    role.description.clone_from(&row.description);
                    role.permissions.extend(permissions.iter().cloned());
                    firsts.insert(name, (&row.place, permissions));
                }
            }
        }
        for row in rows.iter().filter(|row| row.names.is_empty()) {
            let name = self.full_name(row.stated_name.as_deref().unwrap_or_default());
            if let Some((first, _)) = firsts.get(&name) {
                let message = format!(
                    "another role has the same name, and gets nothing from this one; it is at {first}"
                );
                report.warn(&row.place, &format!("role {name}"), message);
            }
        }
    }

    /// The roles that can be stored, in the order of their names.
    pub fn finish(self, report: &mut Report) -> Vec<Role> {
        if !self.undefined.is_empty() {
            let names: Vec<&str> = self
                .undefined
                .iter()
                .take(MAX_LISTED_ROLES)
                .map(String::as_str)
                .collect();
            report.choices.push(format!(
                "roles that no table defines are created empty ({}): {}",
                self.undefined.len(),
                names.join(", ")
            ));
        }
        if self.prefix.is_none()
            && let Some(name) = self.by_name.keys().find(|name| !name.starts_with("ROLE_"))
        {
            report.choices.push(format!(
                "role names are kept as they are; for hasRole('{name}') to hold, pass --role-prefix ROLE_"
            ));
        }
        let mut roles = Vec::new();
        for mut role in self.by_name.into_values() {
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
        roles
    }
}
