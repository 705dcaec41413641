//! The account page's changes to factors and to the address. The sign-in is known to be recent.

use super::{
    browser::{ACCOUNT, Browser},
    links, passkey_options,
    steps::Journey,
};
use crate::{
    authentication::{
        AuthenticatedUser, Progress,
        emailed_link::{EmailedLink, LinkKind},
        mfa_policy, own_change, second_factor,
        session::SignedIn,
    },
    config::{Config, is_mailable},
    context::Context,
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
        ("remove_passkey", Some(_)) if can_lose_a_passkey(ctx, &signed_in.user) => {
            factors.passkeys.retain(|it| it.id != id);
            "factor_removed"
        }
        ("remove_app", _)
            if factors.authenticator.is_some() && can_lose_a_factor(ctx, &signed_in.user) =>
        {
            factors.authenticator = None;
            "factor_removed"
        }
        ("new_codes", _) if !user.factors.is_empty() => {
            (codes, factors.recovery_codes) = second_factor::new_recovery_codes(ctx)?;
            "recovery_codes_replaced"
        }
        _ => {
            return Err(
                Kind::Forbidden.saying("There is no such factor, or you cannot do without it.")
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

/// Without a factor, whoever has the password of a user who needs one could set up their own.
pub(super) fn can_lose_a_factor(ctx: &Context, signed_in: &AuthenticatedUser) -> bool {
    let user = signed_in.user();
    let count = user.factors.passkeys.len() + usize::from(user.factors.authenticator.is_some());
    count > 1 || !mfa_policy::requires_factor(ctx, user, signed_in.authorities())
}

/// A passkey may also be the user's only way in.
pub(super) fn can_lose_a_passkey(ctx: &Context, signed_in: &AuthenticatedUser) -> bool {
    let config = ctx.config();
    let user = signed_in.user();
    let has_other_way = user.factors.passkeys.len() > 1
        || (config.login.passwords && user.password_hash.is_some())
        || config
            .providers
            .iter()
            .any(|provider| links::is_linked(user, provider));
    has_other_way && can_lose_a_factor(ctx, signed_in)
}

/// A user whom a provider created has the provider's address.
pub(super) fn can_change_address(config: &Config, user: &User) -> bool {
    config.email.is_some() && !user.belongs_to_a_provider()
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
