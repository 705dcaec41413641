//! What is valid, but probably not what the operator meant.

use super::{
    file::Config,
    grants::{Channel, GrantKind},
    values::is_private_in_transit,
};

pub fn warnings(config: &Config) -> Vec<String> {
    let mut found = Vec::new();
    if config.routes.is_empty() {
        found.push(
            "The file has no routes, so every request outside /oauth/ is refused.".to_owned(),
        );
    }
    for (hidden, by) in config.table.hidden() {
        if let (Some(hidden), Some(by)) = (config.routes.get(hidden), config.routes.get(by)) {
            let line = hidden.line;
            let earlier = by.line;
            found.push(format!(
                "The route at line {line} is never used: the route at line {earlier} matches first."
            ));
        }
    }
    for route in &config.routes {
        if route.issuers.is_empty() && !route.access.is_permit_all() {
            found.push(format!(
                "The route at line {} names no `issuers`, so it takes no token.",
                route.line
            ));
        }
        if route
            .paths
            .iter()
            .any(|path| path == "/oauth" || path.starts_with("/oauth/"))
        {
            found.push(format!(
                "The route at line {} is under /oauth/, which Edgewarden answers itself.",
                route.line
            ));
        }
    }
    for origin in config
        .origins
        .iter()
        .filter(|origin| origin.service.is_none())
    {
        let name = &origin.name;
        if !origin.assertion && origin.secret.is_none() {
            found.push(format!(
                "The origin `{name}` cannot tell Edgewarden's requests from direct ones. \
                 Give it `assertion` or `secret`, and have it check that."
            ));
        }
        if !is_private_in_transit(origin.identifier()) {
            found.push(format!(
                "The origin `{name}` is reached over plain HTTP, so identities travel unencrypted."
            ));
        }
    }
    for custom in &config.grants {
        if let GrantKind::OneTimeCode(settings) = &custom.kind
            && settings.channel == Channel::Email
            && settings.require_verified_email.is_none()
        {
            found.push(format!(
                "The grant `{}` signs people in through e-mail addresses that nobody has \
                 verified. Set `require_verified_email` to true, or to false to keep that.",
                custom.grant_type
            ));
        }
    }
    found
}
