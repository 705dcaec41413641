// The two strings that cross to and from Wasm for each request. `entry.rs` is the other side.

/** What the origin is to get. Headers are flat lists of name and value; an empty value removes the header. */
export interface Forward {
  /** The request carries an identity. */
  isPrivate: boolean;
  url: string;
  service: string;
  timeoutSeconds: number;
  requestHeaders: string[];
  responseHeaders: string[];
}

/** The method, the URL, and the headers that nearly every request needs. None can hold a line break. */
export function writeHead(request: Request): string {
  const { headers } = request;
  const header = (name: string): string => headers.get(name) ?? "";
  return `${request.method}\n${request.url}\n${header("authorization")}\n${header("cookie")}\n${header("cf-connecting-ip")}\n${header("upgrade")}`;
}

/** A response begins with its status, a forward with "private" or "public". */
export function isForward(outcome: string): boolean {
  return outcome.startsWith("p");
}

/** Four lines, the request's headers, an empty line where a name would be, and the response's headers. */
export function readForward(outcome: string): Forward {
  const lines = outcome.split("\n");
  let end = 4;
  while (lines[end]) end += 2;
  return {
    isPrivate: lines[0] === "private",
    url: lines[1] ?? "",
    service: lines[2] ?? "",
    timeoutSeconds: Number(lines[3]),
    requestHeaders: lines.slice(4, end),
    responseHeaders: lines.slice(end + 1, -1),
  };
}

/** The status, the headers, a NUL, and the body. */
export function readResponse(outcome: string): Response {
  const bodyAt = outcome.indexOf("\0");
  const lines = outcome.slice(0, bodyAt - 1).split("\n");
  const headers: [string, string][] = [];
  for (let at = 1; at < lines.length; at += 2) headers.push([lines[at] ?? "", lines[at + 1] ?? ""]);
  return new Response(outcome.slice(bodyAt + 1) || null, { status: Number(lines[0]), headers });
}
