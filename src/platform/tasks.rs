//! Runs a request's future with as little machinery as it needs.
//!
//! A returning caller's finishes in its first poll. One that waits for a signature or a body hands
//! that promise to the entry module, which awaits it and resumes the task here. Only one that waits
//! for anything else gets wasm-bindgen's executor, whose closures and microtasks cost about as much
//! as a signature check.

use std::{
    cell::{Cell, RefCell},
    future::poll_fn,
    task::{Context, Poll, Waker},
};

use js_sys::{Date, Promise};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::{JsFuture, future_to_promise};

use crate::host::Pending;

type Settled = Result<JsValue, JsValue>;

/// What passes between the task that is being polled and the entry module.
#[derive(Default)]
enum Handover {
    /// The executor is polling, so nothing can be handed over.
    #[default]
    Closed,
    Open,
    Awaited(Promise),
    Settled(Settled),
}

#[derive(Clone, Copy)]
enum Clock {
    /// The executor is polling, and does not say when it waits.
    Running,
    Unread,
    Stopped(u64),
}

thread_local! {
    static CLOCK: Cell<Clock> = const { Cell::new(Clock::Running) };
    static HANDOVER: Cell<Handover> = const { Cell::new(Handover::Closed) };
    static PARKED: RefCell<Vec<(u32, Pending<'static, JsValue>)>> = const { RefCell::new(Vec::new()) };
}

/// On Cloudflare the clock stands still between two waits, so one reading serves a whole step.
pub fn now_ms() -> u64 {
    match CLOCK.get() {
        Clock::Running => Date::now() as u64,
        Clock::Unread => {
            let now = Date::now() as u64;
            CLOCK.set(Clock::Stopped(now));
            now
        }
        Clock::Stopped(now) => now,
    }
}

/// Awaits a promise that is sure to settle even if the client hangs up; otherwise its task would
/// stay parked.
pub async fn settle(promise: Promise) -> Settled {
    match HANDOVER.take() {
        Handover::Open => HANDOVER.set(Handover::Awaited(promise)),
        other => {
            HANDOVER.set(other);
            return JsFuture::from(promise).await;
        }
    }
    poll_fn(|context| match HANDOVER.replace(Handover::Open) {
        Handover::Settled(outcome) => Poll::Ready(outcome),
        other => {
            HANDOVER.set(other);
            context.waker().wake_by_ref();
            Poll::Pending
        }
    })
    .await
}

/// The task's output, or a promise to await and pass to `resume`.
pub fn start(id: u32, task: Pending<'static, JsValue>) -> JsValue {
    step(id, task, Handover::Open)
}

#[wasm_bindgen(unchecked_return_type = "string | Promise<unknown>")]
pub fn resume(id: u32, fulfilled: bool, value: JsValue) -> JsValue {
    let parked = PARKED.with_borrow_mut(|parked| {
        Some(parked.swap_remove(parked.iter().position(|(own, _)| *own == id)?))
    });
    match parked {
        Some((_, task)) => step(
            id,
            task,
            Handover::Settled(if fulfilled { Ok(value) } else { Err(value) }),
        ),
        // The executor had it, so this is its output.
        None => value,
    }
}

fn step(id: u32, mut task: Pending<'static, JsValue>, handover: Handover) -> JsValue {
    HANDOVER.set(handover);
    CLOCK.set(Clock::Unread);
    let polled = task.as_mut().poll(&mut Context::from_waker(Waker::noop()));
    CLOCK.set(Clock::Running);
    match (polled, HANDOVER.take()) {
        (Poll::Ready(output), _) => output,
        (Poll::Pending, Handover::Awaited(promise)) => {
            PARKED.with_borrow_mut(|parked| parked.push((id, task)));
            promise.into()
        }
        (Poll::Pending, _) => future_to_promise(async { Ok(task.await) }).into(),
    }
}
