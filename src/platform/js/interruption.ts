// Notices that the runtime stopped a request at its CPU limit. It unwinds nothing and drops the
// request's microtasks, so Wasm may be left with a borrow held, or with an executor that waits for
// a turn that never comes.

/** Calls into Wasm that have begun and not returned. There is deliberately no `finally`. */
let unfinished = 0;
/** The executor's turns, counted as they are asked for and as they end. */
let turnsAsked = 0;
let turnsDone = 0;

export function entering(): void {
  unfinished += 1;
}

export function left(): void {
  unfinished -= 1;
}

/** The build puts this in place of the bindings' `queueMicrotask`. */
export function queueMicrotask(turn: () => void): void {
  const number = ++turnsAsked;
  globalThis.queueMicrotask(() => {
    turn();
    turnsDone = Math.max(turnsDone, number);
  });
}

export function looksInterrupted(): boolean {
  return unfinished > 0 || turnsDone < turnsAsked;
}

/** A turn may just be waiting behind the caller, so one that was asked for gets its chance. */
export async function wasInterrupted(): Promise<boolean> {
  const asked = turnsAsked;
  await Promise.resolve();
  return unfinished > 0 || turnsDone < asked;
}

export function forgetInterruption(): void {
  unfinished = 0;
  turnsDone = turnsAsked;
}
