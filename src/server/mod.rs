//! The front door: starts an isolate, and sends each request to the gateway or to one of our
//! endpoints.

mod endpoints;
mod health;

use std::rc::Rc;

use serde_json::json;

use crate::{
    config::Config,
    context::Context,
    error::{Kind, Result},
    error_response,
    error_response::Recipient,
    gateway,
    gateway::{
        Outcome,
        destination::{Destination, no_origin_on_console_host},
    },
    host::Host,
    http::{Request, Response},
    isolate::Isolate,
    state::restart,
};

#[cfg(test)]
#[cfg(not(target_arch = "wasm32"))]
mod tests;

pub(crate) struct Server {
    started: Result<Rc<Isolate>>,
    /// What the health check says if the isolate could not start.
    report: health::Report,
}

impl Server {
    pub(crate) fn start(config: &str, host: &dyn Host) -> Self {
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
    pub(crate) fn withholds(&self, header: &str) -> bool {
        match &self.started {
            Ok(isolate) => isolate.config.headers.withholds(header),
            Err(_) => true,
        }
    }

    pub(crate) async fn handle(&self, host: Rc<dyn Host>, request: Request) -> Outcome {
        let mut ctx = match &self.started {
            Ok(isolate) => Context::new(host, isolate.clone(), request),
            Err(_) if request.path() == health::PATH => {
                return Outcome::Respond(self.report.response());
            }
            Err(error) => {
                return Outcome::Respond(error_response::unconfigured(&*host, &request, error));
            }
        };
        let response = match Destination::of(ctx.config(), &ctx.request) {
            Ok(Destination::Gateway(request)) => {
                match restart::on_stale(&ctx, async || gateway::handle(&ctx, request).await).await {
                    Ok(Outcome::Respond(response)) => response,
                    Ok(forward) => return forward,
                    Err(error) => error_response::refuse(&ctx, &error, Recipient::Caller),
                }
            }
            Ok(Destination::Endpoint) => Box::pin(endpoints::respond(&mut ctx)).await,
            Ok(Destination::ConsoleHost) if ctx.request.path() == "/" => {
                Response::redirect(&ctx.console_url())
            }
            Ok(Destination::ConsoleHost) => {
                error_response::refuse(&ctx, &no_origin_on_console_host(), Recipient::Tool)
            }
            Err(error) => error_response::refuse(&ctx, &error, Recipient::Caller),
        };
        Outcome::Respond(response.with("x-request-id", &ctx.id))
    }

    /// The answer for a request that was forwarded under `id`, if `judge` finds fault with what
    /// came of it.
    pub(crate) fn after_forward(
        &self,
        host: Rc<dyn Host>,
        request: Request,
        id: String,
        judge: impl FnOnce(&Context) -> Result<()>,
    ) -> Option<Response> {
        let ctx = Context::with_id(host, self.started.as_ref().ok()?.clone(), request, id);
        let error = judge(&ctx).err()?;
        Some(gateway::origin_failed(&ctx, &error).with("x-request-id", &ctx.id))
    }
}
