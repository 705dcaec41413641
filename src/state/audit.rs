//! Audit events, as a request makes them.

use super::directory_call;
use crate::{
    context::Context,
    directory::audit::{Category, Event},
};

pub(crate) fn event(
    ctx: &Context,
    kind: Category,
    event: &str,
    actor: &str,
    target: &str,
) -> Event {
    Event {
        id: String::new(),
        time: 0,
        kind,
        event: event.to_owned(),
        actor: actor.to_owned(),
        target: target.to_owned(),
        request_id: ctx.id.clone(),
    }
}

pub(crate) fn log(ctx: &Context, event: &Event) {
    ctx.log(
        &event.event,
        &[("actor", &event.actor), ("target", &event.target)],
    );
}

/// Logs a security event, and keeps it for the console without making the request wait.
pub(crate) fn report(ctx: &Context, name: &str, actor: &str, target: &str) {
    let event = event(ctx, Category::Security, name, actor, target);
    log(ctx, &event);
    ctx.later(async move |ctx| directory_call::send(ctx, &event).await);
}
