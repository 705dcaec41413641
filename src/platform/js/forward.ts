// Sends a permitted request to its origin. Bodies and WebSockets pass as the runtime's own objects.
import { isOurCookie, privateCacheControl } from "#wasm";
import { ACCESS, HEADERS, SERVICE, TARGET, TIMEOUT_SECONDS } from "./protocol.ts";

export type Env = Record<string, unknown>;

/** These would let a CDN keep a response whatever its Cache-Control says. */
const SHARED_CACHE_HEADERS = ["cdn-cache-control", "cloudflare-cdn-cache-control", "surrogate-control"];

/** Applies one list of a plan, and returns where the next begins. An empty value removes the header. */
function change(headers: Headers, plan: string[], from: number): number {
  let at = from;
  for (let name = plan[at]; name; name = plan[(at += 2)]) {
    const value = plan[at + 1];
    if (!value) headers.delete(name);
    else if (name === "set-cookie" || name === "vary") headers.append(name, value);
    else headers.set(name, value);
  }
  return at + 1;
}

/** `failed` writes the answer if the origin cannot be reached or, given no reason, sends no headers in time. */
export function forward(request: Request, env: Env, plan: string[], withheld: string[], failed: (id: string, reason?: string) => Response): Promise<Response> {
  const { method } = request;
  const isPrivate = plan[ACCESS] === "private";
  // Changing the new request's own headers spares two copies of them. Following a redirect would take the
  // identity along, and Cloudflare's cache keys on the URL alone.
  const outgoing = new Request(plan[TARGET] ?? "", {
    method,
    headers: request.headers,
    body: method === "GET" || method === "HEAD" ? null : request.body,
    redirect: "manual",
    cache: isPrivate ? "no-store" : undefined,
  });
  const { headers } = outgoing;
  for (const name of withheld) headers.delete(name);
  const responseHeadersAt = change(headers, plan, HEADERS);
  // The first header that a response gets is the request's id.
  const id = plan[responseHeadersAt + 1] ?? "";

  const service = plan[SERVICE];
  const answer = service ? (env[service] as Fetcher).fetch(outgoing) : fetch(outgoing);
  return new Promise((resolve, reject) => {
    const settle = (respond: () => Response): void => {
      clearTimeout(timer);
      try {
        resolve(respond());
      } catch (error) {
        reject(error);
      }
    };
    // The runtime drops the pending fetch when this request ends, so a time-out needs no abort signal.
    const timer = setTimeout(() => settle(() => failed(id)), Number(plan[TIMEOUT_SECONDS]) * 1000);
    answer.then(
      (response) => settle(() => relay(response, plan, responseHeadersAt, isPrivate)),
      // The runtime's message can quote the URL, whose query is not for the log.
      (error: unknown) => settle(() => failed(id, String(error).replace(/\?\S*/g, ""))),
    );
  });
}

function relay(fromOrigin: Response, plan: string[], headersAt: number, isPrivate: boolean): Response {
  const response = new Response(fromOrigin.body, fromOrigin);
  const { headers } = response;
  if (headers.has("set-cookie")) {
    const cookies = headers.getSetCookie();
    headers.delete("set-cookie");
    for (const cookie of cookies) if (!isOurCookie(cookie)) headers.append("set-cookie", cookie);
  }
  change(headers, plan, headersAt);
  if (isPrivate) {
    const given = headers.get("cache-control");
    headers.set("cache-control", given === null ? "private" : privateCacheControl(given));
    for (const name of SHARED_CACHE_HEADERS) headers.delete(name);
  }
  return response;
}
