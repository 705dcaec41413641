//! What a page's script gives to `navigator.credentials`, as JSON with bytes in base64url.

use serde_json::{Value, json};

use super::browser::Browser;
use crate::{authentication::passkeys, directory::User, error::Result, pages, secret::base64url};

fn descriptors(user: &User) -> Vec<Value> {
    let passkeys = user.factors.passkeys.iter();
    passkeys
        .map(|passkey| json!({ "type": "public-key", "id": passkey.id }))
        .collect()
}

/// `None` where passkeys cannot work. Without a user, any passkey for this site may answer.
pub(super) fn to_sign_in(browser: &Browser<'_>, user: Option<&User>) -> Result<Option<String>> {
    let Some(rp_id) = passkeys::relying_party(browser.ctx) else {
        return Ok(None);
    };
    if user.is_some_and(|user| user.factors.passkeys.is_empty()) {
        return Ok(None);
    }
    let options = json!({
        "challenge": passkeys::challenge(browser.ctx, &browser.csrf("")?)?,
        "rpId": rp_id,
        "allowCredentials": user.map(descriptors).unwrap_or_default(),
        "userVerification": if user.is_some() { "preferred" } else { "required" },
    });
    Ok(Some(options.to_string()))
}

/// `alone` is for a passkey that will be the user's only way in.
pub(super) fn to_create(
    browser: &Browser<'_>,
    user_id: &str,
    user: &User,
    alone: bool,
) -> Result<Option<String>> {
    let Some(rp_id) = passkeys::relying_party(browser.ctx) else {
        return Ok(None);
    };
    let demand = if alone { "required" } else { "preferred" };
    // ES256, EdDSA and RS256.
    let algorithms = [-7, -8, -257].map(|alg| json!({ "type": "public-key", "alg": alg }));
    let options = json!({
        "challenge": passkeys::challenge(browser.ctx, &browser.csrf("")?)?,
        "rp": { "id": rp_id, "name": browser.ctx.config().branding.name },
        "user": { "id": base64url(user_id.as_bytes()), "name": user.username, "displayName": user.username },
        "pubKeyCredParams": algorithms,
        "excludeCredentials": descriptors(user),
        "authenticatorSelection": { "residentKey": demand, "userVerification": demand },
        "attestation": "none",
    });
    Ok(Some(options.to_string()))
}

/// The name that the person gave, or else their device's.
pub(super) fn name(browser: &Browser<'_>) -> String {
    let given = browser.form.get("name").unwrap_or_default();
    let tidy: String = given.chars().filter(|c| !c.is_control()).take(60).collect();
    if tidy.trim().is_empty() {
        return pages::device(&browser.ctx.device().user_agent, browser.frame().language);
    }
    tidy.trim().to_owned()
}
