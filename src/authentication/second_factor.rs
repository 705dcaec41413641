//! Codes from an authenticator app, and recovery codes.

use data_encoding::BASE32_NOPAD;

use super::progress::Progress;
use crate::{
    account::{
        factor_use::{RightCode, UseCode},
        lockout::Checked,
        sign_in::Method,
    },
    context::Context,
    directory::{Record, User, audit::Category, factors::Authenticator, writes::Write},
    error::{Error, Kind, Result},
    limits, mail,
    secret::{Purpose, Secret, digest, same},
    state::{account_call, audit, changes, records, restart},
    totp,
};

/// People type codes in groups, and in either case.
fn tidy(code: &str) -> String {
    let characters = code.chars().filter(char::is_ascii_alphanumeric);
    characters.map(|c| c.to_ascii_uppercase()).collect()
}

/// Each has 100 random bits, so a plain digest gives nothing away. Returns the codes and their
/// digests.
pub(crate) fn new_recovery_codes(ctx: &Context) -> Result<(Vec<String>, Vec<String>)> {
    let mut codes = Vec::new();
    for _ in 0..limits::RECOVERY_CODES {
        let letters = BASE32_NOPAD
            .encode(&ctx.random::<13>()?)
            .to_ascii_lowercase();
        let groups = letters
            .as_bytes()
            .chunks_exact(5)
            .map(String::from_utf8_lossy);
        codes.push(groups.collect::<Vec<_>>().join("-"));
    }
    let digests = codes.iter().map(|code| digest(&tidy(code))).collect();
    Ok((codes, digests))
}

/// `None` if the secret was sealed under another `EDGEWARDEN_SECRET`.
pub(crate) fn unseal(ctx: &Context, app: &Authenticator) -> Option<Secret> {
    ctx.open(Purpose::Totp, &app.sealed)
}

fn app_code(ctx: &Context, secret: &Secret, code: &str) -> Option<RightCode> {
    let position = totp::step_of(secret, code, ctx.now())?;
    Some(RightCode {
        series: secret.digest(),
        position,
    })
}

/// Fails with `BadCredentials` for a code that is wrong, used or locked out.
pub(crate) async fn by_code(
    ctx: &Context,
    progress: Progress,
    user: &Record<User>,
    typed: &str,
) -> Result<Progress> {
    let code = tidy(typed);
    let hashed = digest(&code);
    if user
        .factors
        .recovery_codes
        .iter()
        .any(|own| same(own, &hashed))
    {
        let right = RightCode {
            series: hashed.clone(),
            position: 0,
        };
        count(ctx, user, Some(right)).await?;
        restart::on_stale(ctx, async || strike_out(ctx, &user.id, &hashed).await).await?;
        return Ok(progress.with_factor(Method::RecoveryCode));
    }
    let mut right = None;
    if let Some(app) = &user.factors.authenticator {
        match unseal(ctx, app) {
            Some(secret) => right = app_code(ctx, &secret, &code),
            None => ctx.log("factor_unreadable", &[("user", &user.id)]),
        }
    }
    count(ctx, user, right).await?;
    Ok(progress.with_factor(Method::AuthenticatorApp))
}

/// Checks the first code of an app that is being set up, which then cannot sign anyone in.
pub(super) async fn confirm_app(
    ctx: &Context,
    user: &Record<User>,
    secret: &Secret,
    typed: &str,
) -> Result<Authenticator> {
    let Some(right) = app_code(ctx, secret, &tidy(typed)) else {
        return Err(Kind::BadCredentials.because("the new app's code is wrong"));
    };
    restart::harmless_to_repeat(ctx, count(ctx, user, Some(right))).await?;
    Ok(Authenticator {
        sealed: ctx.seal(Purpose::Totp, secret)?,
        created_at: ctx.now(),
    })
}

/// The account has the last word, so parallel guesses are counted one by one.
async fn count(ctx: &Context, user: &Record<User>, code: Option<RightCode>) -> Result<()> {
    let lockout = &ctx.config().lockout;
    let attempt = UseCode {
        code,
        attempts: lockout.attempts.0,
        duration: lockout.duration,
    };
    let reason = match account_call::send(ctx, &user.id, &attempt).await? {
        Checked::Right => return Ok(()),
        Checked::Wrong => "a wrong or used code",
        Checked::Locked => "locked out, so the code was not checked,",
        Checked::WrongAndNowLocked => {
            audit::report(
                ctx,
                "codes_locked_out",
                &ctx.address(),
                &user.username,
                user,
            );
            "a wrong or used code"
        }
    };
    Err(Kind::BadCredentials
        .saying("The code is wrong, or has been used. After several failures, codes are refused for a while.")
        .because(format!("{reason} for {}", user.id)).concerning(&user.username))
}

/// The account remembers a used code for a day. The record forgets it for good, in exports too.
async fn strike_out(ctx: &Context, user_id: &str, hashed: &str) -> Result<()> {
    let Some(user) = records::read_latest::<User>(ctx, user_id).await? else {
        return Ok(());
    };
    let mut next = user.fields.clone();
    next.factors.recovery_codes.retain(|own| own != hashed);
    let name = &user.username;
    let event = audit::event(ctx, Category::Security, "recovery_code_used", name, name);
    let write = Write::replace(&user, &next)?.audited(event);
    changes::write_user(ctx, &write)
        .await
        .map_err(Error::or_start_again)?;
    mail::tell_of_change(ctx, &user, &next);
    Ok(())
}
