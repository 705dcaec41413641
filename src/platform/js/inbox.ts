// Writes a request's head straight into Wasm's memory. The generated bindings would copy it a
// character at a time.
import { type Core, wasmMemory } from "#wasm";

const encoder = new TextEncoder();
/** UTF-8 takes at most this many bytes for each UTF-16 unit. */
const MOST_BYTES = 3;

/** The function returns how many bytes it wrote. */
export function inboxOf(core: Core): (head: string) => number {
  let inbox = new Uint8Array();
  return (head) => {
    const needed = head.length * MOST_BYTES;
    // A view is empty once the memory has grown.
    if (inbox.length < needed) {
      const at = core.inbox(needed);
      inbox = new Uint8Array(wasmMemory().buffer, at, needed);
    }
    return encoder.encodeInto(head, inbox).written;
  };
}
