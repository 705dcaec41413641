//! Judges records by the Worker's own rules, so that a dry run refuses exactly what the server
//! would.

use edgewarden::directory::{self, Entity};
use serde::Serialize;

use super::model::Link;

pub fn record<T: Entity>(record: &impl Serialize) -> Result<(), String> {
    let json = serde_json::to_vec(record).map_err(|error| error.to_string())?;
    check(&serde_json::from_slice::<T>(&json).map_err(|error| error.to_string())?)
}

fn check(entity: &impl Entity) -> Result<(), String> {
    entity
        .validate()
        .map_err(|error| error.reason().trim_end_matches('.').into())
}

pub fn redirect_uri(uri: &str) -> Result<(), String> {
    check(&directory::Client {
        client_id: "any".into(),
        redirect_uris: vec![uri.into()],
        ..Default::default()
    })
}

pub fn link(link: &Link) -> Result<(), String> {
    record::<directory::User>(&serde_json::json!({ "username": "any", "links": [link] }))
}

pub fn email(email: &str) -> Result<(), String> {
    let user = directory::User {
        username: "any".into(),
        email: Some(email.into()),
        ..Default::default()
    };
    check(&user).map_err(|_| "the e-mail address is dropped, as it is not one".into())
}

pub fn phone(phone: &str) -> Result<(), String> {
    let user = directory::User {
        username: "any".into(),
        phone: Some(phone.into()),
        ..Default::default()
    };
    if phone.to_lowercase().contains("e+") {
        return Err(
            "the phone number is dropped: a spreadsheet has rounded it to scientific notation"
                .into(),
        );
    }
    let is_number = check(&user).is_ok() && phone.contains(|letter: char| letter.is_ascii_digit());
    if is_number {
        Ok(())
    } else {
        Err("the phone number is dropped, as it is not one".into())
    }
}
