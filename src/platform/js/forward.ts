// Sends a permitted request to its origin. Bodies and WebSockets pass as the runtime's own objects.
import { isOurCookie, privateCacheControl } from "#wasm";
import type { PlainHeaders, Survey } from "./headers.ts";
import { Outcome } from "./protocol.ts";
import { recover } from "./wasm.ts";

export type Env = Record<string, unknown>;

/**
 * Writes the answer if the origin cannot be reached or, given no reason, sends no headers in time.
 */
type Failed = (id: string, reason?: string) => Response;

/** These would let a CDN keep a response whatever its Cache-Control says. */
const SHARED_CACHE_HEADERS = [
  "cdn-cache-control",
  "cloudflare-cdn-cache-control",
  "surrogate-control",
];

/** Applies the plan's next list. An empty value removes the header. */
function change(headers: Headers, plan: Outcome): void {
  for (let name = plan.name(); name; name = plan.name()) {
    const value = plan.line();
    if (!value) headers.delete(name);
    else if (name === "set-cookie" || name === "vary") headers.append(name, value);
    else headers.set(name, value);
  }
}

function changePlain(headers: PlainHeaders, plan: Outcome): PlainHeaders {
  for (let name = plan.name(); name; name = plan.name()) {
    const value = plan.line();
    if (value) headers[name] = value;
    else delete headers[name];
  }
  return headers;
}

/** The plan's lines are those of `write_forward` in outcome.rs. */
export function forward(
  request: Request,
  env: Env,
  text: string,
  survey: Survey,
  failed: Failed,
): Promise<Response> {
  const plan = new Outcome(text);
  const isPrivate = plan.line() === "private";
  const seconds = Number(plan.line());
  const answer = send(request, env, plan, survey, isPrivate);
  const fail = (reason?: string): Response => {
    // The first header that a response gets is the request's id.
    plan.name();
    return failed(plan.line(), reason);
  };
  return new Promise((resolve) => {
    let settled = false;
    const settle = (respond: () => Response): void => {
      // The plan can be read only once, and an origin may still answer or fail after its time-out.
      if (settled) return;
      settled = true;
      clearTimeout(timer);
      try {
        resolve(respond());
      } catch (error) {
        resolve(recover(error));
      }
    };
    // The runtime drops the pending fetch when this request ends, so a time-out needs no abort
    // signal.
    const timer = setTimeout(() => settle(fail), seconds * 1000);
    answer.then(
      (response) => settle(() => relay(response, plan, isPrivate)),
      // The runtime's message can quote the URL, whose query is not for the log.
      (error: unknown) => settle(() => fail(String(error).replace(/\?\S*/g, ""))),
    );
  });
}

function send(
  request: Request,
  env: Env,
  plan: Outcome,
  { plain, withheld }: Survey,
  isPrivate: boolean,
): Promise<Response> {
  const service = plan.line();
  const url = plan.line();
  const { method } = request;
  const through = service ? (env[service] as Fetcher) : globalThis;
  const init: RequestInit = {
    method,
    headers: plain ? changePlain(plain, plan) : request.headers,
    body: method === "GET" || method === "HEAD" ? null : request.body,
    // Following a redirect would take the identity along, and Cloudflare's cache keys on the URL
    // alone.
    redirect: "manual",
    cache: isPrivate ? "no-store" : undefined,
  };
  // Plain headers need no `Request` or `Headers` of ours, which are dear to make and to collect.
  if (plain) return through.fetch(url, init);
  const outgoing = new Request(url, init);
  const { headers } = outgoing;
  for (const name of withheld) headers.delete(name);
  change(headers, plan);
  return through.fetch(outgoing);
}

function relay(fromOrigin: Response, plan: Outcome, isPrivate: boolean): Response {
  const response = new Response(fromOrigin.body, fromOrigin);
  const { headers } = response;
  if (headers.has("set-cookie")) removeOurCookies(headers);
  change(headers, plan);
  if (isPrivate) {
    const given = headers.get("cache-control");
    headers.set("cache-control", given === null ? "private" : privateCacheControl(given));
    for (const name of SHARED_CACHE_HEADERS) headers.delete(name);
  }
  return response;
}

/**
 * Bytes that are not UTF-8 do not survive a trip through JavaScript, so lines are rewritten only if
 * one must go.
 */
function removeOurCookies(headers: Headers): void {
  const cookies = headers.getSetCookie();
  if (!cookies.some(isOurCookie)) return;
  headers.delete("set-cookie");
  for (const cookie of cookies) {
    if (!isOurCookie(cookie) && !cookie.includes("\ufffd")) headers.append("set-cookie", cookie);
  }
}
