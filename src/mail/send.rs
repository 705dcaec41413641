//! Sends a letter, within the limit for its address.

use serde_json::json;

use super::letters::{Change, Letter};
use crate::{
    account::once::TakeHourly,
    config::{Transport, is_mailable},
    context::Context,
    directory::{User, normalise},
    error::{Error, Kind, Result},
    host::Mail,
    limits, outbound, pages,
    secret::Purpose,
    state::account_call,
};

/// Without an issuer, a link would be built from a `Host` that the requester chose.
pub(crate) fn check_links_are_safe(ctx: &Context) -> Result<()> {
    if ctx.config().issuer.is_none() && !ctx.request.is_loopback() {
        return Err(Kind::Misconfigured.saying("Links are mailed only when `issuer` is set."));
    }
    Ok(())
}

/// The user's `locale` attribute, or else the language of the request.
pub(crate) fn is_chinese(ctx: &Context, user: &User) -> bool {
    let locale = user.attributes.get("locale").and_then(|it| it.as_str());
    let frame = pages::frame(&ctx.config().branding, &ctx.request, locale, "");
    frame.language == pages::Language::Chinese
}

pub(crate) async fn send(ctx: &Context, to: &str, letter: &Letter, chinese: bool) -> Result<()> {
    let Some(settings) = &ctx.config().email else {
        return Err(
            Kind::InvalidRequest.saying("Mail is not set up. Add [email] to edgewarden.toml.")
        );
    };
    if !is_mailable(to) {
        return Err(Kind::InvalidRequest.saying("Mail cannot be sent to this address."));
    }
    let object = format!("mail:{}", ctx.tag(Purpose::ObjectName, &[&normalise(to)])?);
    // Several changes in a row are ordinary, and only the user can cause them.
    let most = match letter {
        Letter::Changed { .. } => 4 * limits::MAILS_PER_HOUR,
        _ => limits::MAILS_PER_HOUR,
    };
    let take = TakeHourly {
        name: letter.kind().to_owned(),
        most,
    };
    if !account_call::send_unstamped(ctx, &object, &take).await? {
        return Err(Error::too_many(
            "too much mail of one kind to one address",
            limits::HOUR,
        ));
    }
    let mail = Mail {
        from: &settings.from,
        to,
        subject: &letter.subject(&ctx.config().branding.name, chinese),
        text: &letter.text(chinese),
    };
    match &settings.transport {
        Transport::Binding(name) => ctx.host.send_mail(name, mail).await?,
        Transport::Webhook(service) => {
            let status = outbound::post(ctx, service, &json!(mail)).await?.status;
            if !(200..300).contains(&status) {
                return Err(
                    Kind::Unavailable.because(format!("the mail webhook answered {status}"))
                );
            }
        }
    }
    ctx.log("mail_sent", &[("kind", letter.kind())]);
    Ok(())
}

/// Warns the address that the user had before, without making the request wait.
pub(crate) fn tell_of_change(ctx: &Context, before: &User, after: &User) {
    let changes = Change::between(before, after);
    let Some(to) = before.email.clone() else {
        return;
    };
    if ctx.config().email.is_none() || changes.is_empty() {
        return;
    }
    let letter = Letter::Changed {
        username: after.username.clone(),
        changes,
    };
    let chinese = is_chinese(ctx, after);
    ctx.later(async move |ctx| send(ctx, &to, &letter, chinese).await);
}
