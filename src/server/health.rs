//! Whether configuration, secrets and bindings are usable. It names what is wrong and shows no
//! value.

use serde_json::json;

use crate::{
    config::{Config, Mode},
    edge::{Context, Isolate, keys},
    error::{Error, Kind, Result},
    host::Host,
    http::Response,
    secret::{self, ADMIN_TOKEN_VAR},
};

pub const PATH: &str = "/oauth/health";

/// Each check's name, and "ok" or what is wrong.
pub struct Report(Vec<(&'static str, String)>);

fn verdict(result: Result<()>) -> String {
    result.map_or_else(
        |error| error.message().unwrap_or("unreachable").to_owned(),
        |()| "ok".to_owned(),
    )
}

impl Report {
    pub fn of(config: std::result::Result<&Config, &Error>, host: &dyn Host) -> Self {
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

    pub fn response(&self) -> Response {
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

pub async fn serve(ctx: &Context) -> Result<Response> {
    ctx.request.allow("GET")?;
    let mut report = Report::of(Ok(ctx.config()), &*ctx.host);
    if ctx.config().mode == Mode::Server {
        // Through the isolate's view of the feed, so that polling this puts no more load on the
        // directory than traffic does.
        let reachable = ctx.stamp().await.and_then(|_| match ctx.feed_is_failing() {
            true => Err(Kind::Unavailable.because("the feed cannot be read")),
            false => Ok(()),
        });
        report.0.push(("storage", verdict(reachable)));
        let ring = keys::keyring(ctx).await;
        let opens = ring.and_then(|ring| {
            ring.iter()
                .flat_map(|ring| ring.live(ctx.now()))
                .try_for_each(|key| keys::unseal(ctx, key).map(drop))
        });
        report.0.push(("signing_keys", verdict(opens)));
    }
    Ok(report.response())
}
