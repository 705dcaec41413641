//! `edgewarden login` and `logout`: an administrator signs in with the device grant (RFC 8628).

use edgewarden::config::DEVICE_CODE;
use edgewarden::secret::ADMIN_TOKEN_VAR;
use edgewarden::token::ADMIN_SCOPE;
use serde_json::{Value, json};

use crate::api::Server;
use crate::failure::{Exit, Failure, Outcome};
use crate::output::{Output, member, text};
use crate::saved_login::SavedLogin;

/// §3.2 and §3.5: the default pause between polls, and what each `slow_down` adds to it.
const POLL_SECONDS: u32 = 5;
const LONGEST_POLL_SECONDS: u32 = 60;
const LONGEST_WAIT_SECONDS: i64 = 30 * 60;

pub(crate) async fn login(server: &Server<'_>, output: &Output<'_>) -> Outcome {
    let host = output.host;
    let path = SavedLogin::path(host, &server.origin)?;
    let request = server
        .post_as_cli("device_authorization", &[("scope", ADMIN_SCOPE)])
        .await
        .map_err(|failure| not_offered(server, failure))?;
    output.remark(&instructions(server, &request)?);
    let answer = poll(server, &request, output).await?;
    let login = SavedLogin::of_answer(host, &server.origin, &answer)?;

    let earlier = SavedLogin::read(host, &server.origin);
    if let Err(failure) = login.write(host) {
        server.revoke(&login).await.ok();
        return Err(failure);
    }
    if let Ok(earlier) = earlier
        && let Err(failure) = server.revoke(&earlier).await
    {
        let cause = failure.message;
        output.remark(&format!(
            "warning: the earlier login was not revoked: {cause}"
        ));
    }
    if host.variable(ADMIN_TOKEN_VAR).is_some() {
        output.remark(&format!(
            "warning: commands use {ADMIN_TOKEN_VAR} and not this login, until you unset it."
        ));
    }
    let result = json!({ "url": server.origin, "user": login.username(), "file": path });
    output.result(&result, |_| match login.username() {
        Some(name) => format!("Signed in to {} as {name}.", server.origin),
        None => format!("Signed in to {}.", server.origin),
    })
}

fn not_offered(server: &Server<'_>, failure: Failure) -> Failure {
    if !matches!(failure.exit, Exit::Unauthorized | Exit::NotFound) {
        return failure;
    }
    Exit::Unauthorized.because(format!(
        "{} does not offer `edgewarden login`. Set `cli_login = true` under [admin], and deploy. \
         It said: {}",
        server.origin, failure.message
    ))
}

fn instructions(server: &Server<'_>, request: &Value) -> Outcome<String> {
    let [page, code] = ["verification_uri_complete", "user_code"].map(|name| text(request, name));
    if page.is_empty() || code.is_empty() {
        let problem = format!("{} answered, but not as Edgewarden does", server.origin);
        return Err(Exit::Unreachable.because(problem));
    }
    Ok(format!(
        "Open this page, sign in as an administrator, and check that it shows the code {code}:\
         \n\n  {page}\n"
    ))
}

/// §3.4 and §3.5. Returns the token endpoint's answer once the user has approved.
async fn poll(server: &Server<'_>, request: &Value, output: &Output<'_>) -> Outcome<Value> {
    let host = output.host;
    let device_code = text(request, "device_code");
    let form = [("grant_type", DEVICE_CODE), ("device_code", &device_code)];
    let lifetime = member(request, "expires_in").as_i64().unwrap_or(i64::MAX);
    let deadline = host.unix_time() + lifetime.min(LONGEST_WAIT_SECONDS);
    let mut pause = member(request, "interval")
        .as_u64()
        .and_then(|seconds| u32::try_from(seconds).ok())
        .unwrap_or(POLL_SECONDS);
    while host.unix_time() < deadline {
        pause = pause.clamp(1, LONGEST_POLL_SECONDS);
        host.sleep(pause * 1000).await;
        let failure = match server.post_as_cli("token", &form).await {
            Ok(answer) => return Ok(answer),
            Err(failure) => failure,
        };
        match failure.server_error.as_deref() {
            Some("authorization_pending") => {}
            Some("slow_down") => pause += POLL_SECONDS,
            Some("expired_token") => break,
            Some("access_denied") => {
                return Err(Exit::Unauthorized.because("the sign-in was denied in the browser"));
            }
            _ => return Err(failure),
        }
    }
    Err(Exit::Unauthorized
        .because("the code expired before an administrator approved it; run the command again"))
}

pub(crate) async fn logout(server: &Server<'_>, output: &Output<'_>) -> Outcome {
    let host = output.host;
    let origin = &server.origin;
    if !SavedLogin::exists(host, origin) {
        return output.done(&format!("You are not signed in to {origin}."));
    }
    let path = SavedLogin::path(host, origin)?;
    let revoked = match SavedLogin::read(host, origin) {
        Ok(login) => server.revoke(&login).await,
        Err(failure) => Err(failure),
    };
    match revoked {
        Ok(()) => {
            host.remove(&path)?;
            output.done(&format!("Signed out of {origin}."))
        }
        Err(failure) if failure.exit == Exit::Unreachable => Err(failure.exit.because(format!(
            "the login is not revoked, so {path} is kept for another try: {}",
            failure.message
        ))),
        Err(failure) => {
            host.remove(&path)?;
            Err(failure.exit.because(format!(
                "the login is removed from this machine, but could not be revoked: {}",
                failure.message
            )))
        }
    }
}
