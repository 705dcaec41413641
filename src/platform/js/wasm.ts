// Starts the Wasm instance, and replaces it if it ever traps.
import * as wasm from "#wasm";
import module from "#wasm-module";

wasm.initSync({ module });

/** Counts the instances, so that what was built on an earlier one is built again. */
export let generation = 0;

/**
 * Nothing should trap. If something does, its request is refused and the next gets a clean
 * instance.
 */
export function recover(error: unknown): Response {
  console.error(JSON.stringify({ event: "internal_error", reason: String(error) }));
  if (error instanceof WebAssembly.RuntimeError || error instanceof RangeError) {
    generation += 1;
    wasm.__wbg_reset_state();
  }
  return Response.json(
    { error: "server_error", error_description: "Internal error." },
    { status: 500 },
  );
}
