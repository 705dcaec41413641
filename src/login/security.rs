//! The account page's changes to factors and to the address. The sign-in is known to be recent.

use super::{
    browser::{ACCOUNT, Browser},
    links, passkey_options,
    steps::Journey,
};
use crate::{
    authentication::{
        Progress,
        emailed_link::{EmailedLink, LinkKind},
        linking, own_change, second_factor,
        session::SignedIn,
    },
    config::{Config, is_mailable},
    directory::User,
    error::{Kind, Result},
    http::Response,
    mail,
    mail::Letter,
};

pub(super) async fn change_factors(
    browser: &Browser<'_>,
    signed_in: &SignedIn,
    action: &str,
) -> Result<Response> {
    let ctx = browser.ctx;
    let user = signed_in.user.user();
    let id = browser.form.get("id").unwrap_or_default();
    let mut factors = user.factors.clone();
    let mut codes = Vec::new();
    let event = match (action, factors.passkeys.iter_mut().find(|it| it.id == id)) {
        ("rename_passkey", Some(passkey)) => {
            passkey.name = passkey_options::name(browser);
            "passkey_renamed"
        }
        ("remove_passkey", Some(_)) if can_lose_a_passkey(ctx.config(), user) => {
            factors.passkeys.retain(|it| it.id != id);
            "factor_removed"
        }
        ("remove_app", _) if factors.authenticator.is_some() => {
            factors.authenticator = None;
            "factor_removed"
        }
        ("new_codes", _) if !user.factors.is_empty() => {
            (codes, factors.recovery_codes) = second_factor::new_recovery_codes(ctx)?;
            "recovery_codes_replaced"
        }
        _ => {
            return Err(
                Kind::Forbidden.saying("There is no such factor, or it is your only way in.")
            );
        }
    };
    let change = |user: &mut User| user.factors.clone_from(&factors);
    let progress =
        own_change::store(ctx, &Progress::of_session(&signed_in.user), event, change).await?;
    let journey = Journey {
        browser,
        return_to: &format!("{ACCOUNT}?done=factors"),
        remember: signed_in.login.remember,
    };
    journey
        .go_on_showing(&progress, &codes, "changed factors")
        .await
}

pub(super) fn can_lose_a_passkey(config: &Config, user: &User) -> bool {
    user.factors.passkeys.len() > 1
        || (config.login.passwords && user.password_hash.is_some())
        || config
            .providers
            .iter()
            .any(|provider| links::is_linked(user, provider))
}

/// A user whom a provider created has the provider's address.
pub(super) fn can_change_address(config: &Config, user: &User) -> bool {
    config.email.is_some()
        && !user
            .links
            .iter()
            .any(|link| linking::is_created_by(user, &link.provider))
}

/// The address changes only when its link is confirmed. Returns false if it is no address.
pub(super) async fn mail_verification(browser: &Browser<'_>, signed_in: &SignedIn) -> Result<bool> {
    let ctx = browser.ctx;
    let user = signed_in.user.user();
    let address = browser.form.get("email").unwrap_or_default().trim();
    if !can_change_address(ctx.config(), user) || !is_mailable(address) {
        return Ok(false);
    }
    mail::check_links_are_safe(ctx)?;
    let link = EmailedLink::new(ctx, LinkKind::Verification, user, Some(address.to_owned()))?;
    let letter = Letter::Verification {
        username: user.username.clone(),
        url: link.url(ctx)?,
    };
    mail::send(ctx, address, &letter, browser.is_chinese()).await?;
    Ok(true)
}
