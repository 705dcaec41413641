// Sends a permitted request to its origin. Bodies and WebSockets pass as the runtime's own objects.
import { isOurCookie, privateCacheControl } from "#wasm";
import type { Forward } from "./protocol.ts";

export type Env = Record<string, unknown>;

/** These would let a CDN keep a response whatever its Cache-Control says. */
const SHARED_CACHE_HEADERS = ["cdn-cache-control", "cloudflare-cdn-cache-control", "surrogate-control"];

/** Resolves to `undefined` if the origin sends no headers in time. The body may take as long as it likes. */
export function send(request: Request, env: Env, plan: Forward, withholds: (name: string) => boolean): Promise<Response | undefined> {
  const headers = new Headers(request.headers);
  for (const name of request.headers.keys()) if (withholds(name)) headers.delete(name);
  const changes = plan.requestHeaders;
  for (let at = 0; at < changes.length; at += 2) {
    const [name = "", value] = [changes[at], changes[at + 1]];
    if (value) headers.set(name, value);
    else headers.delete(name);
  }
  // With `no-store` the runtime would add `no-cache`, and origins then never answer 304.
  if (plan.isPrivate && !headers.has("cache-control")) headers.set("cache-control", "max-age=0");
  const { method } = request;
  const body = method === "GET" || method === "HEAD" ? null : request.body;
  // Following a redirect would take the identity along, and Cloudflare's cache keys on the URL alone.
  const init: RequestInit = { method, headers, body, redirect: "manual", cache: plan.isPrivate ? "no-store" : undefined };
  const answer = plan.service ? (env[plan.service] as Fetcher).fetch(plan.url, init) : fetch(plan.url, init);
  // The runtime drops the pending fetch when this request ends, so a time-out needs no abort signal.
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, plan.timeoutSeconds * 1000, undefined);
    answer.then(
      (response) => {
        clearTimeout(timer);
        resolve(response);
      },
      (error: unknown) => {
        clearTimeout(timer);
        reject(error);
      },
    );
  });
}

export function relay(fromOrigin: Response, plan: Forward): Response {
  const response = new Response(fromOrigin.body, fromOrigin);
  const { headers } = response;
  if (headers.has("set-cookie")) {
    const cookies = headers.getSetCookie();
    headers.delete("set-cookie");
    for (const cookie of cookies) if (!isOurCookie(cookie)) headers.append("set-cookie", cookie);
  }
  const added = plan.responseHeaders;
  for (let at = 0; at < added.length; at += 2) {
    const [name = "", value = ""] = [added[at], added[at + 1]];
    if (name === "set-cookie" || name === "vary") headers.append(name, value);
    else if (value) headers.set(name, value);
    else headers.delete(name);
  }
  if (plan.isPrivate) {
    const given = headers.get("cache-control");
    headers.set("cache-control", given === null ? "private" : privateCacheControl(given));
    for (const name of SHARED_CACHE_HEADERS) headers.delete(name);
  }
  return response;
}
