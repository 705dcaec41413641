//! A file for `edgewarden import`: whatever is read from it is fit for the server, and makes no
//! administrator.
#![no_main]

use edgewarden::directory::{self, Entity};
use edgewarden_cli::import::{RESERVED, read_dump};
use serde_json::{from_value, json};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let records = match read_dump(bytes) {
        Ok(plan) => plan.records,
        Err(message) => return assert!(!message.is_empty()),
    };
    let mut granted: Vec<&String> = Vec::new();
    for client in &records.clients {
        from_value::<directory::Client>(json!(client))
            .unwrap()
            .validate()
            .unwrap();
        granted.extend(client.scopes.iter().chain(&client.authorities));
    }
    for user in &records.users {
        from_value::<directory::User>(json!(user))
            .unwrap()
            .validate()
            .unwrap();
        granted.extend(user.roles.iter().chain(&user.authorities));
    }
    for role in &records.roles {
        from_value::<directory::Role>(json!(role))
            .unwrap()
            .validate()
            .unwrap();
        granted.extend(role.permissions.iter().chain([&role.name]));
    }
    assert!(
        granted
            .iter()
            .all(|name| !RESERVED.contains(&name.as_str()))
    );
});
