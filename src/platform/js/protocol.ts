// The string that Wasm answers each request with. `entry.rs` is the other side.

/** The lines of a forward. Two lists of name and value follow, for the request and the response, with an empty line between. */
export const ACCESS = 0;
export const TARGET = 1;
export const SERVICE = 2;
export const TIMEOUT_SECONDS = 3;
export const HEADERS = 4;

/** A response begins with its status, a forward with "private" or "public". */
export function isForward(outcome: string): boolean {
  return outcome.startsWith("p");
}

/** The status, the headers, a NUL, and the body. */
export function readResponse(outcome: string): Response {
  const bodyAt = outcome.indexOf("\0");
  const lines = outcome.slice(0, bodyAt - 1).split("\n");
  const response = new Response(outcome.slice(bodyAt + 1) || null, { status: Number(lines[0]) });
  const { headers } = response;
  for (let at = 1; at < lines.length; at += 2) {
    const name = lines[at] ?? "";
    // The runtime has already given a text body a type.
    if (name === "content-type") headers.set(name, lines[at + 1] ?? "");
    else headers.append(name, lines[at + 1] ?? "");
  }
  return response;
}
