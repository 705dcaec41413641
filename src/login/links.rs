//! The account page's list of providers, where a person links and unlinks them.

use super::{
    browser::{ACCOUNT, Browser},
    upstream,
};
use crate::{
    authentication::{AuthenticatedUser, linking},
    config::{Config, Provider},
    directory::User,
    error::{Kind, Result},
    http::Response,
    pages::ProviderRow,
};

pub(super) fn is_linked(user: &User, provider: &Provider) -> bool {
    user.links.iter().any(|link| link.provider == provider.name)
}

/// Nobody can remove their last way in, or the provider that answers for their name and address.
fn can_change(config: &Config, user: &User, provider: &Provider) -> bool {
    if !provider.allow_linking {
        return false;
    }
    if !is_linked(user, provider) {
        return true;
    }
    let has_password = config.login.passwords && user.password_hash.is_some();
    let has_other = config
        .providers
        .iter()
        .any(|other| other.name != provider.name && is_linked(user, other));
    (has_password || has_other || !user.factors.passkeys.is_empty())
        && !user.is_created_by(&provider.name)
}

pub(super) fn rows(browser: &Browser<'_>, user: &User) -> Vec<ProviderRow> {
    let config = browser.ctx.config();
    let mut rows = Vec::new();
    for provider in &config.providers {
        let row = ProviderRow {
            name: provider.name.clone(),
            label: provider.label.get(browser.is_chinese()).to_owned(),
            linked: is_linked(user, provider),
            can_change: can_change(config, user, provider),
        };
        if row.linked || row.can_change {
            rows.push(row);
        }
    }
    rows
}

fn chosen<'a>(browser: &Browser<'a>, user: &User, linked: bool) -> Result<&'a Provider> {
    let config = browser.ctx.config();
    match config.provider(browser.form.require("provider")?) {
        Some(it) if is_linked(user, it) == linked && can_change(config, user, it) => Ok(it),
        _ => Err(Kind::Forbidden.saying("This provider cannot be linked or unlinked now.")),
    }
}

pub(super) async fn link(browser: &Browser<'_>, user: &AuthenticatedUser) -> Result<Response> {
    let provider = chosen(browser, user.user(), false)?;
    upstream::begin_link(browser, &provider.name, user.id()).await
}

/// This ends every session, since any of them may have come through the provider.
pub(super) async fn unlink(browser: &Browser<'_>, user: &AuthenticatedUser) -> Result<Response> {
    linking::remove(browser.ctx, user, chosen(browser, user.user(), true)?).await?;
    let response = browser.to_login_as(user.user(), ACCOUNT, &[("notice", "unlinked")])?;
    Ok(browser.forget_login(response))
}
