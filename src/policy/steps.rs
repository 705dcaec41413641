//! Counts the work of matching, so that tests can bound it without a clock.

#[cfg(all(test, not(target_arch = "wasm32")))]
thread_local! {
    pub(super) static STEPS: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
}

/// Marks one unit of work. Outside tests it is nothing.
#[inline(always)]
pub(super) fn count_step() {
    #[cfg(all(test, not(target_arch = "wasm32")))]
    STEPS.set(STEPS.get() + 1);
}
