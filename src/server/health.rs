//! Whether configuration, secrets and bindings are usable. It names what is wrong and shows no
//! value.

use serde_json::json;

use crate::{
    config::{Config, Mode},
    context::Context,
    error::{Error, Kind, Result},
    host::Host,
    http::Response,
    isolate::Isolate,
    secret,
    secret::ADMIN_TOKEN_VAR,
    signing,
    state::feed_sync,
};

pub(super) const PATH: &str = "/oauth/health";

/// Each check's name, and "ok" or what is wrong.
pub(super) struct Report(Vec<(&'static str, String)>);

fn verdict(result: Result<()>) -> String {
    result.map_or_else(
        |error| error.message().unwrap_or("unreachable").to_owned(),
        |()| "ok".to_owned(),
    )
}

impl Report {
    pub(super) fn of(config: std::result::Result<&Config, &Error>, host: &dyn Host) -> Self {
        let config = match config {
            Ok(config) => config,
            Err(error) => return Self(vec![("configuration", verdict(Err(error.clone())))]),
        };
        let admin_token = host.var(ADMIN_TOKEN_VAR).filter(|token| !token.is_empty());
        let admin_token = admin_token
            .map(|token| secret::strong(ADMIN_TOKEN_VAR, Some(token)))
            .transpose();
        Self(vec![
            ("configuration", verdict(Ok(()))),
            (
                "secrets",
                verdict(
                    Isolate::check_secrets(config, host)
                        .and(admin_token)
                        .map(drop),
                ),
            ),
            ("bindings", verdict(Isolate::check_bindings(config, host))),
        ])
    }

    pub(super) fn response(&self) -> Response {
        let healthy = self.0.iter().all(|(_, verdict)| verdict == "ok");
        let checks: serde_json::Value = self
            .0
            .iter()
            .map(|(name, verdict)| (*name, verdict.as_str()))
            .collect();
        Response::json(
            if healthy { 200 } else { 503 },
            &json!({ "status": if healthy { "ok" } else { "failing" }, "checks": checks }),
        )
    }
}

pub(super) async fn serve(ctx: &Context) -> Result<Response> {
    ctx.request.allow("GET")?;
    let mut report = Report::of(Ok(ctx.config()), &*ctx.host);
    if ctx.config().mode == Mode::Server {
        // Through the isolate's view of the feed, so that polling this puts no more load on the
        // directory than traffic does.
        let mut reachable = feed_sync::stamp(ctx).await.map(drop);
        if reachable.is_ok() && feed_sync::is_failing(ctx) {
            reachable = Err(Kind::Unavailable.because("the feed cannot be read"));
        }
        report.0.push(("storage", verdict(reachable)));
        let ring = signing::keyring(ctx).await;
        let opens = ring.and_then(|ring| {
            for key in ring.iter().flat_map(|ring| ring.live(ctx.now())) {
                signing::unseal(ctx, key)?;
            }
            Ok(())
        });
        report.0.push(("signing_keys", verdict(opens)));
    }
    Ok(report.response())
}
