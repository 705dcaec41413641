// Sends a permitted request to its origin. Bodies and WebSockets pass as the runtime's own objects,
// unless a rule reads them.
import type { Survey } from "./headers.ts";
import { type Inspector, type Judgement, inspect } from "./inspect.ts";
import { Outcome } from "./protocol.ts";
import { relay } from "./relay.ts";
import { fetchWithHost } from "./socket.ts";
import { recover } from "./wasm.ts";

export type Env = Record<string, unknown>;

/** What Wasm is asked when a forward does not simply succeed. `id` is the request's. */
export interface Judge {
  /** The answer if the origin cannot be reached or, given no reason, sends no headers in time. */
  failed(id: string, reason?: string): Response;
  /** An answer in place of a response that may not be the origin's own, if it must have one. */
  review(id: string, response: Response, cacheStatus: string | null): Response | undefined;
  inspect(
    id: string,
    inspection: string,
    status: number,
    contentType: string,
    body: string,
  ): Judgement;
}

/** `Extras` in gateway/target.rs. */
interface Extras {
  resolve?: string;
  host?: string;
  addresses?: string;
  has_body?: boolean;
  inspection?: string;
  streams?: boolean;
}

const NO_EXTRAS: Extras = {};
const FIRST_CLOUDFLARE_ERROR = 520;

/** The plan's lines are those of `write_forward` in outcome.rs. */
export function forward(
  request: Request,
  env: Env,
  text: string,
  survey: Survey,
  judge: Judge,
): Promise<Response> {
  const plan = new Outcome(text);
  const sharing = plan.line();
  const isPrivate = sharing !== "public";
  const id = plan.line();
  const seconds = Number(plan.line());
  const extrasJson = plan.line();
  const extras: Extras = extrasJson ? JSON.parse(extrasJson) : NO_EXTRAS;
  const answer = send(request, env, plan, survey, isPrivate, extras);

  const fail = (reason?: string): Response => judge.failed(id, reason);
  const pass = (response: Response): Response | Promise<Response> => {
    const cacheStatus = sharing === "personal" ? response.headers.get("cf-cache-status") : null;
    // Cloudflare says DYNAMIC of nearly every response: no cache had a part in it.
    if (response.status >= FIRST_CLOUDFLARE_ERROR || (cacheStatus && cacheStatus !== "DYNAMIC")) {
      const replacement = judge.review(id, response, cacheStatus);
      if (replacement) return replacement;
    }
    const { inspection } = extras;
    if (!inspection) return relay(response, plan, isPrivate, extras.addresses);
    const inspector: Inspector = {
      judge: (...answer) => judge.inspect(id, inspection, ...answer),
      fail,
      streams: extras.streams === true,
    };
    return inspect(response, inspector, (judged) =>
      relay(judged, plan, isPrivate, extras.addresses),
    ).catch((error: unknown) => recover(error, request));
  };
  // The runtime's message can quote the URL, whose query is not for the log.
  const unreachable = (error: unknown): Response => fail(String(error).replace(/\?\S*/g, ""));
  if (seconds === 0)
    return answer.then(pass, unreachable).catch((error: unknown) => recover(error, request));
  return new Promise((resolve) => {
    let settled = false;
    const settle = (respond: () => Response | Promise<Response>): void => {
      // The plan can be read only once, and an origin may still answer or fail after its time-out.
      if (settled) return;
      settled = true;
      clearTimeout(timer);
      try {
        resolve(respond());
      } catch (error) {
        resolve(recover(error, request));
      }
    };
    // The runtime drops the pending fetch when this request ends, so a time-out needs no abort
    // signal.
    const timer = setTimeout(() => settle(fail), seconds * 1000);
    answer.then(
      (response) => settle(() => pass(response)),
      (error: unknown) => settle(() => unreachable(error)),
    );
  });
}

function send(
  request: Request,
  env: Env,
  plan: Outcome,
  { plain, withheld }: Survey,
  isPrivate: boolean,
  extras: Extras,
): Promise<Response> {
  const service = plan.line();
  const url = plan.line();
  // A rule needs the body, of which the runtime then sends the caller nothing.
  const method = extras.inspection && request.method === "HEAD" ? "GET" : request.method;
  const through = service ? (env[service] as Fetcher) : globalThis;
  const body = extras.has_body ? plan.body() : request.body;
  const init: RequestInit = {
    method,
    headers: plain ? plan.changePlain(plain) : request.headers,
    body: method === "GET" || method === "HEAD" ? null : body,
    // Following a redirect would take the identity along, and Cloudflare's cache keys on the URL
    // alone.
    redirect: "manual",
    cache: isPrivate ? "no-store" : undefined,
  };
  if (extras.resolve) init.cf = { resolveOverride: extras.resolve };
  // Plain headers need no `Request` or `Headers` of ours, which are dear to make and to collect.
  if (plain && !extras.host) return through.fetch(url, init);
  const outgoing = new Request(url, init);
  if (!plain) {
    const { headers } = outgoing;
    for (const name of withheld) headers.delete(name);
    plan.change(headers);
  }
  return extras.host ? fetchWithHost(outgoing, extras.host) : through.fetch(outgoing);
}
