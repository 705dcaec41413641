//! Turns Keycloak's realm exports into tables of users, roles, links and clients. A realm may be
//! spread over several files, and each realm is a tenant.

mod client;
mod model;
mod parse;
mod password;
mod roles;
mod sheet;
mod user;

use std::collections::{BTreeMap, HashMap};

use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use crate::import::options::Options;
use crate::import::report::{Place, Report};
use crate::import::table::Table;
use crate::import::value::Object;
use model::{Client, Realm, User};
use parse::parse;
use roles::{Catalogue, is_own_client};
use sheet::Record;

/// The members that a file of users has, as against the realm's own file.
const USER_FILE_MEMBERS: [&str; 3] = ["realm", "users", "federatedUsers"];

struct Export {
    place: Place,
    realm: Realm,
    users: Vec<(Place, User)>,
    clients: Vec<(Place, Client)>,
}

/// What the files hold so far, by the realm's name.
#[derive(Default)]
pub struct Realms(BTreeMap<String, Export>);

struct Tables {
    users: Table,
    roles: Table,
    links: Table,
    clients: Table,
}

pub fn is_realm(object: &Object) -> bool {
    let opens = |name: &str, sign: char| {
        object
            .get(name)
            .is_some_and(|raw| raw.get().starts_with(sign))
    };
    opens("realm", '"')
        && (opens("users", '[')
            || opens("clients", '[')
            || opens("roles", '{')
            || opens("federatedUsers", '['))
        && !object.contains_key("username")
}

impl Realms {
    pub fn add(
        &mut self,
        raw: &RawValue,
        object: &Object,
        place: &dyn Fn(&RawValue) -> Place,
        report: &mut Report,
    ) -> Result<(), String> {
        let realm: Realm = parse(object)
            .map_err(|problem| format!("is a Keycloak realm that cannot be read: {problem}"))?;
        let export = self.0.entry(realm.realm.clone()).or_insert_with(|| Export {
            place: place(raw),
            realm: Realm {
                realm: realm.realm.clone(),
                ..Realm::default()
            },
            users: Vec::new(),
            clients: Vec::new(),
        });
        if object
            .keys()
            .any(|name| !USER_FILE_MEMBERS.contains(&name.as_str()))
        {
            export.place = place(raw);
            export.realm = realm;
        }
        export.users.extend(items(object, "users", place, report));
        export
            .clients
            .extend(items(object, "clients", place, report));
        for (place, _) in items::<User>(object, "federatedUsers", place, report) {
            report.lose(
                &place,
                "federatedUsers",
                "left out: the user is kept in another directory, such as LDAP",
            );
        }
        Ok(())
    }

    pub fn into_tables(self, options: &Options, report: &mut Report) -> Result<Vec<Table>, String> {
        let Some(first) = self.0.values().next() else {
            return Ok(Vec::new());
        };
        let table = |name| {
            let mut table = Table::new(name, first.place.clone());
            table.is_file = true;
            table
        };
        let mut tables = Tables {
            users: table("users"),
            roles: table("roles"),
            links: table("user_roles"),
            clients: table("clients"),
        };
        for export in self.0.values() {
            report.choices.push(format!(
                "Keycloak realm {}, without Keycloak's own clients and roles",
                export.realm.realm
            ));
            // A single realm leaves room for a tenant among the users' attributes.
            let names_realm =
                self.0.len() > 1 || options.tenant.as_ref() == Some(&export.realm.realm);
            export.write(&mut tables, names_realm, options, report)?;
        }
        Ok(vec![
            tables.users,
            tables.roles,
            tables.links,
            tables.clients,
        ])
    }
}

impl Export {
    fn write(
        &self,
        tables: &mut Tables,
        names_realm: bool,
        options: &Options,
        report: &mut Report,
    ) -> Result<(), String> {
        let realm = &self.realm;
        let add = |mut record: Record, table: &mut Table, place: &Place| {
            if names_realm {
                record.set("realm", &realm.realm);
            }
            record.add_to(table, place)
        };
        let catalogue = Catalogue::new(realm);
        let mut roles: BTreeMap<String, Option<&str>> = catalogue.defined().into_iter().collect();
        let stricter_flows = user::stricter_flows(realm);
        let mut service_roles = HashMap::new();
        for (place, user) in &self.users {
            let mut held = vec![&user.held];
            for path in &user.groups {
                match catalogue.group(path) {
                    Some(more) => held.extend(more),
                    None => {
                        let message = format!(
                            "a group's roles are left out, as the files have no group {path:.100}; add the realm's own file"
                        );
                        report.lose(place, &format!("user {}", user.username), message);
                    }
                }
            }
            let names = catalogue.expand(&held);
            if let Some(client) = &user.service_account_client_id {
                service_roles.insert(client, names);
                continue;
            }
            let mut record = user::record(user, realm, place, options, report);
            for member in &stricter_flows {
                record.restrict(member);
            }
            add(record, &mut tables.users, place)?;
            for name in names {
                let mut link = Record::default();
                link.set("username", &user.username);
                link.set("role_name", &name);
                add(link, &mut tables.links, place)?;
                roles.entry(name).or_default();
            }
        }
        for (name, description) in roles {
            let mut record = Record::default();
            record.set("role_name", name);
            record.set_some("description", description);
            add(record, &mut tables.roles, &self.place)?;
        }
        for (place, client) in &self.clients {
            let subject = format!("client {}", client.client_id);
            if is_own_client(&realm.realm, &client.client_id) {
                continue;
            }
            if client
                .protocol
                .as_deref()
                .is_some_and(|protocol| protocol != "openid-connect")
            {
                report.lose(
                    place,
                    &subject,
                    "left out: its protocol is not openid-connect",
                );
                continue;
            }
            if client.authorization_services_enabled {
                report.lose(
                    place,
                    &subject,
                    "its authorizationSettings are left out; write their policies as access rules",
                );
            }
            let mut record = client::record(client, realm, place, report);
            record.set_list(
                "authorities",
                &service_roles.remove(&client.client_id).unwrap_or_default(),
            );
            add(record, &mut tables.clients, place)?;
        }
        Ok(())
    }
}

fn items<T: DeserializeOwned>(
    object: &Object,
    name: &str,
    place: &dyn Fn(&RawValue) -> Place,
    report: &mut Report,
) -> Vec<(Place, T)> {
    let list = object
        .get(name)
        .and_then(|raw| serde_json::from_str::<Vec<&RawValue>>(raw.get()).ok());
    let mut items = Vec::new();
    for raw in list.unwrap_or_default() {
        let object = serde_json::from_str::<Object>(raw.get())
            .map_err(|_| "it is not an object".to_string());
        match object.and_then(|object| parse(&object)) {
            Ok(item) => items.push((place(raw), item)),
            Err(problem) => report.lose(
                &place(raw),
                &format!("one of the {name}"),
                format!("left out: {problem}"),
            ),
        }
    }
    items
}
