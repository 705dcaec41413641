//! The front door: starts an isolate, and sends each request to the gateway or to one of our
//! endpoints.

mod endpoints;
mod health;

use std::rc::Rc;

use serde_json::json;

use crate::{
    config::Config,
    edge::{
        Context, Isolate,
        wire::{self, Audience},
    },
    error::{Error, Kind, Result},
    gateway::{self, Outcome},
    host::Host,
    http::{Request, Response},
    limits,
};

/// How often a request is run when records keep changing under it, as when many edit one record at
/// once.
const RUNS: usize = 25;

pub struct Server {
    started: Result<Rc<Isolate>>,
    /// What the health check says if the isolate could not start.
    report: health::Report,
}

impl Server {
    pub fn start(config: &str, host: &dyn Host) -> Self {
        let config = Config::parse(config, &|name| host.var(name)).map_err(|error| {
            Kind::Misconfigured
                .saying(error.summary())
                .because(error.to_string())
        });
        let report = health::Report::of(config.as_ref(), host);
        let started = config
            .and_then(|config| Isolate::new(config, host))
            .map(Rc::new);
        if let Err(error) = &started {
            host.log(&json!({ "event": "misconfigured", "reason": error.reason() }).to_string());
        }
        Self { started, report }
    }

    /// Whether a header from a client is removed before forwarding.
    pub fn withholds(&self, header: &str) -> bool {
        self.started
            .as_ref()
            .map_or(true, |isolate| isolate.config.headers.withholds(header))
    }

    pub async fn handle(&self, host: Rc<dyn Host>, request: Request) -> Outcome {
        let mut ctx = match &self.started {
            Ok(isolate) => Context::new(host, isolate.clone(), request),
            Err(_) if request.path() == health::PATH => {
                return Outcome::Respond(self.report.response());
            }
            Err(error) => return Outcome::Respond(wire::plain(error)),
        };
        let response = match check_url(&ctx.request) {
            Err(error) => wire::refuse(&ctx, &error, Audience::Caller),
            Ok(()) if gateway::is_reserved(ctx.config(), ctx.request.path()) => {
                Box::pin(own(&mut ctx)).await
            }
            // An origin's script on the console's host could read an administrator's token.
            Ok(()) if is_console_host(&ctx) => match ctx.request.path() {
                "/" => Response::redirect(&ctx.console_url()),
                _ => wire::refuse(
                    &ctx,
                    &Kind::NotFound.because("no origin is served on the console's host"),
                    Audience::Tool,
                ),
            },
            Ok(()) => match with_retries(&ctx, gateway::handle).await {
                Ok(Outcome::Respond(response)) => response,
                Ok(forward) => return forward,
                Err(error) => wire::refuse(&ctx, &error, Audience::Caller),
            },
        };
        Outcome::Respond(response.with("x-request-id", &ctx.id))
    }

    /// The answer for a request that was forwarded under `id` and got none.
    pub fn origin_failed(
        &self,
        host: Rc<dyn Host>,
        request: Request,
        id: String,
        error: &Error,
    ) -> Response {
        let Ok(isolate) = &self.started else {
            return wire::plain(error);
        };
        let mut ctx = Context::new(host, isolate.clone(), request);
        ctx.id = id;
        gateway::origin_failed(&ctx, error).with("x-request-id", &ctx.id)
    }
}

fn is_console_host(ctx: &Context) -> bool {
    let admin = ctx.config().admin.url.as_ref().map(|url| url.0.as_str());
    admin == Some(ctx.request.origin()) && admin != ctx.config().issuer.as_deref()
}

fn check_url(request: &Request) -> Result<()> {
    if request.url().len() > limits::URL_BYTES {
        return Err(Kind::UrlTooLong.saying(format!(
            "The URL is longer than {} bytes.",
            limits::URL_BYTES
        )));
    }
    if request.is_well_formed() {
        Ok(())
    } else {
        Err(Kind::InvalidRequest.saying("The URL or the host is malformed."))
    }
}

async fn own(ctx: &mut Context) -> Response {
    let served = async {
        endpoints::read_body(ctx).await?;
        with_retries(ctx, endpoints::serve).await
    };
    let response = served
        .await
        .unwrap_or_else(|error| wire::refuse(ctx, &error, endpoints::audience(ctx.request.path())));
    endpoints::with_cors(&ctx.request, response)
}

async fn with_retries<T>(ctx: &Context, run: impl AsyncFn(&Context) -> Result<T>) -> Result<T> {
    let mut runs = 1;
    loop {
        match run(ctx).await {
            Err(error) if error.kind() == Kind::Stale && runs < RUNS => ctx.restart(),
            outcome => return outcome,
        }
        runs += 1;
    }
}
