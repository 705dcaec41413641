//! Audit events, as a request makes them.

use super::directory_call;
use crate::{
    context::Context,
    directory::{
        Record, User,
        audit::{Category, Event},
    },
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
        target_id: None,
        target_name: None,
        changed: Vec::new(),
    }
}

pub(crate) fn log(ctx: &Context, event: &Event) {
    ctx.log(
        &event.event,
        &[
            ("actor", &event.actor),
            ("target", &event.target),
            ("target_id", event.target_id.as_deref().unwrap_or_default()),
            (
                "target_name",
                event.target_name.as_deref().unwrap_or_default(),
            ),
            ("changed", &event.changed.join(" ")),
        ],
    );
}

/// Logs a security event, and keeps it for the console without making the request wait.
/// `target` is the id or the name of `user`.
pub(crate) fn report(ctx: &Context, name: &str, actor: &str, target: &str, user: &Record<User>) {
    let event = event(ctx, Category::Security, name, actor, target).about(user);
    log(ctx, &event);
    ctx.later(async move |ctx| directory_call::send(ctx, &event).await);
}
