//! The clients of the console and of the command line, which are not stored.

use std::rc::Rc;

use super::records::Shared;
use crate::{
    config::DEVICE_CODE,
    context::Context,
    directory::{CLI_CLIENT, CONSOLE_CLIENT, Client, Record},
    limits::HOUR,
    token::ADMIN_SCOPE,
};

pub(crate) fn is_built_in(id: &str) -> bool {
    id == CONSOLE_CLIENT || id == CLI_CLIENT
}

/// `None` for any other id, and for one that is turned off.
pub(super) fn named(ctx: &Context, id: &str) -> Option<Shared<Client>> {
    let settings = &ctx.config().admin;
    // A script on the issuer's host could approve a device's code, and so undo the console's
    // having a host of its own.
    let offers_cli = settings
        .cli_login
        .unwrap_or(settings.console && settings.url.is_none());
    let shared = Client {
        client_id: id.to_owned(),
        public: true,
        scopes: vec![ADMIN_SCOPE.to_owned()],
        // Its tokens are for the management API alone, and no origin takes them.
        resource_ids: vec![ctx.console_url()],
        ..Client::default()
    };
    let fields = match id {
        CONSOLE_CLIENT if settings.console => Client {
            name: Some("Console".to_owned()),
            grant_types: vec!["authorization_code".to_owned()],
            auto_approve: vec![ADMIN_SCOPE.to_owned()],
            redirect_uris: vec![ctx.console_url()],
            post_logout_redirect_uris: vec![ctx.console_url()],
            ..shared
        },
        CLI_CLIENT if offers_cli => Client {
            name: Some("Edgewarden command line".to_owned()),
            grant_types: vec![DEVICE_CODE.to_owned(), "refresh_token".to_owned()],
            refresh_token_ttl: Some(12 * HOUR),
            ..shared
        },
        _ => return None,
    };
    Some(Rc::new(Record::built_in(id, fields)))
}
