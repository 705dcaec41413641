// Starts the Wasm instance, and replaces it if it ever traps.
import * as wasm from "#wasm";
import module from "#wasm-module";
import { forgetInterruption, wasInterrupted } from "./interruption.ts";

wasm.initSync({ module });

/** The usual pages come from Wasm, which has just failed. */
const LAST_RESORT = `<!doctype html><title>Error</title>
<p lang="en">Something went wrong. <a href="">Try again</a></p>
<p lang="zh-CN">出错了。<a href="">重试</a></p>`;

/** Counts the instances, so that what was built on an earlier one is built again. */
export let generation = 0;
function replaceInstance(): void {
  generation += 1;
  forgetInterruption();
  wasm.__wbg_reset_state();
}

/** Call this before a request that finds `looksInterrupted`. */
export async function recoverFromInterruption(): Promise<void> {
  if (!(await wasInterrupted())) return;
  console.error(JSON.stringify({ event: "instance_replaced", reason: "a request was cut short" }));
  replaceInstance();
}

/**
 * Nothing should trap. If something does, its request is refused and the next gets a clean
 * instance.
 */
export function recover(error: unknown, request: Request): Response {
  console.error(JSON.stringify({ event: "internal_error", reason: String(error) }));
  if (error instanceof WebAssembly.RuntimeError || error instanceof RangeError) {
    replaceInstance();
  }
  if (request.headers.get("sec-fetch-mode") === "navigate") {
    const headers = { "content-type": "text/html; charset=utf-8", "cache-control": "no-store" };
    return new Response(LAST_RESORT, { status: 500, headers });
  }
  return Response.json(
    { error: "server_error", error_description: "Internal error." },
    { status: 500 },
  );
}
