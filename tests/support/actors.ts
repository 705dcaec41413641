// Throwaway clients and users, and the steps that they take, for tests of tokens and of state.
import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Answer, CallOptions, Client } from "./client.ts";
import type { UserAgent } from "./user-agent.ts";

export type App = [id: string, secret: string];
export interface Person {
  id: string;
  username: string;
  password: string;
}

export const CALLBACK = "https://app.example/callback";
export const VERIFIER = randomBytes(32).toString("base64url");
export const MINUTE = 60;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/**
 * One route for each way of being let in, after `settings`. Rate limits are off unless `settings`
 * has some.
 */
export function gateway(settings = ""): (known: { origin: string }) => string {
  const limits = settings.includes("[rate_limits]")
    ? ""
    : "[rate_limits]\nper_address = 0\nper_client = 0";
  const route = (name: string, access: string, more = "") =>
    `[[routes]]\npath = "/${name}/**"\naccess = "${access}"\n${more}`;
  return ({ origin }) =>
    [
      settings,
      limits,
      `[origins.demo]\nurl = "${origin}"\nassertion = true`,
      route("public", "permitAll"),
      route("api", "isAuthenticated()"),
      route("strict", "isAuthenticated()", "strict = true"),
      route("basic", "isAuthenticated()", "basic = true"),
      route("site", "isAuthenticated()", "cookie_login = true"),
      route("album", "hasAuthority('album:read')", "cookie_login = true"),
    ].join("\n");
}

let made = 0;
export const uniqueName = (kind: string) => `${kind}-${++made}`;
export const times = <T>(count: number, work: (index: number) => Promise<T>) =>
  Promise.all(Array.from({ length: count }, (_, index) => work(index)));

/**
 * A confidential client with every usual grant. Its secret is generated, which spares the slow
 * hash, unless `fields` has one.
 */
export async function addApp(at: Client, fields: Record<string, any> = {}): Promise<App> {
  const created = await at.admin("POST", "clients", {
    client_id: uniqueName("app"),
    grant_types: ["client_credentials", "password", "refresh_token", "authorization_code"],
    scopes: ["openid", "read", "write"],
    auto_approve: ["openid", "read", "write"],
    redirect_uris: [CALLBACK],
    ...fields,
  });
  return [created.client_id, created.secret ?? fields.secret];
}

export async function addPerson(at: Client, fields: Record<string, unknown> = {}): Promise<Person> {
  const password = randomBytes(12).toString("base64url");
  const { id, username } = await at.admin("POST", "users", {
    username: uniqueName("user"),
    password,
    ...fields,
  });
  return { id, username, password };
}

export function tryPassword(
  at: Client,
  app: App,
  { username, password }: Omit<Person, "id">,
  options?: CallOptions,
): Promise<Answer> {
  return at.tryToken(app, { grant_type: "password", username, password }, options);
}

export function signIn(
  at: Client,
  app: App,
  { username, password }: Person,
  form: Record<string, string> = {},
): Promise<any> {
  return at.signIn(username, { password, ...form }, app);
}

export function tryRefresh(
  at: Client,
  app: App,
  token: string,
  form: Record<string, string> = {},
): Promise<Answer> {
  return at.tryToken(app, { grant_type: "refresh_token", refresh_token: token, ...form });
}

export function refresh(
  at: Client,
  app: App,
  token: string,
  form: Record<string, string> = {},
): Promise<any> {
  return at.token(app, { grant_type: "refresh_token", refresh_token: token, ...form });
}

export const tryRevoke = (at: Client, app: App, token: string) =>
  at.call("/oauth/revoke", { basic: app, form: { token } });

export async function revoke(at: Client, app: App, token: string): Promise<void> {
  assert.equal((await tryRevoke(at, app, token)).status, 200);
}

export async function introspect(at: Client, app: App, token: string): Promise<any> {
  return (await at.call("/oauth/introspect", { basic: app, form: { token } })).body;
}

/** What the gateway answers to a bearer token. */
export async function statusOf(at: Client, token: string, path = "/api/echo"): Promise<number> {
  return (await at.call(path, { token })).status;
}

export function assertRefused(
  { status, body }: Answer,
  error = "invalid_grant",
  expected = 400,
): void {
  assert.deepEqual({ status, error: body.error }, { status: expected, error });
}

/** A browser that has the login cookie and the site cookie. */
export async function browserOf(at: Client, { username, password }: Person): Promise<UserAgent> {
  const browser = at.userAgent();
  const page = await browser.submit(await browser.visit("/site/echo"), { username, password });
  assert.deepEqual([page.status, page.url.pathname], [200, "/site/echo"]);
  return browser;
}

export async function cookieOf(
  at: Client,
  browser: UserAgent,
  kind: "login" | "site" | "browser",
): Promise<string> {
  const cookie = (await browser.jar.getCookies(`${at.issuer}/oauth/`)).find(
    ({ key }) => key === `edgewarden_${kind}`,
  );
  assert.ok(cookie, `The browser has no ${kind} cookie.`);
  return cookie.value;
}

export async function statusOfCookie(
  at: Client,
  siteCookie: string,
  path = "/site/echo",
): Promise<number> {
  return (await at.call(path, { headers: { cookie: `edgewarden_site=${siteCookie}` } })).status;
}

export async function codeFor(browser: UserAgent, [client_id]: App): Promise<string> {
  const code_challenge = createHash("sha256").update(VERIFIER).digest("base64url");
  const query = new URLSearchParams({
    response_type: "code",
    client_id,
    redirect_uri: CALLBACK,
    code_challenge,
    code_challenge_method: "S256",
  });
  const page = await browser.visit(`/oauth/authorize?${query}`, { until: CALLBACK });
  const code = page.location?.searchParams.get("code");
  assert.ok(code, `No code came back: ${page.status} ${page.location ?? page.url}`);
  return code;
}

export function tryCode(at: Client, app: App, code: string): Promise<Answer> {
  return at.tryToken(app, {
    grant_type: "authorization_code",
    code,
    redirect_uri: CALLBACK,
    code_verifier: VERIFIER,
  });
}

export async function keyIds(at: Client): Promise<string[]> {
  return (await at.call("/.well-known/jwks.json")).body.keys.map(({ kid }: { kid: string }) => kid);
}

/** For work that goes on after the response. */
export async function eventually(what: string, holds: () => Promise<boolean>): Promise<void> {
  const deadline = Date.now() + 30_000;
  while (!(await holds())) {
    assert.ok(Date.now() < deadline, `Gave up waiting until ${what}.`);
    await sleep(20);
  }
}
