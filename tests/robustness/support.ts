// A Worker with one route for each kind of credential, and the records that these tests share.
import assert from "node:assert/strict";
import { type StartOptions, startWorker } from "../support/index.ts";
import type { UserAgent } from "../support/user-agent.ts";

export type Worker = Awaited<ReturnType<typeof startWorker>>;

export const CALLBACK = "https://app.example.com/callback";
export const AUTHORIZE = {
  client_id: "web",
  response_type: "code",
  redirect_uri: CALLBACK,
  scope: "openid read",
  state: "s",
};
export const authorizeUrl = (fields = {}) =>
  `/oauth/authorize?${new URLSearchParams({ ...AUTHORIZE, ...fields })}`;

export const CONFIG = `
routes = [
  { path = "/public/**", access = "permitAll" },
  { path = "/api/closed/**", access = "denyAll" },
  { path = "/api/last/**", access = "hasAuthority('department-299:documents:approve')", basic = true, cookie_login = true },
  { path = "/api/**", access = "isAuthenticated()", basic = true, cookie_login = true },
]
[origins.demo]
assertion = true
[rate_limits]
per_address = 0
per_client = 0
[lockout]
attempts = 1000
`;

export const start = (options: StartOptions = {}) => startWorker({ config: CONFIG, ...options });

/** Returns the client's id and generated secret, which is quick to check. */
export async function addClient(
  w: Worker,
  client_id: string,
  fields = {},
): Promise<[string, string]> {
  const grant_types = ["client_credentials", "password", "authorization_code", "refresh_token"];
  const client = {
    client_id,
    grant_types,
    scopes: ["openid", "read"],
    redirect_uris: [CALLBACK],
    ...fields,
  };
  return [client_id, (await w.admin("POST", "clients", client)).secret];
}

export const addUser = (w: Worker, username: string, fields = {}) =>
  w.admin("POST", "users", { username, password: `${username}-password`, ...fields });

/** A browser that has signed in on its way to a guarded page. */
export async function signedIn(
  w: Worker,
  username: string,
  path = "/api/page",
): Promise<UserAgent> {
  const browser = w.userAgent({ accept: "text/html" });
  const page = await browser.submit(await browser.visit(path), {
    username,
    password: `${username}-password`,
  });
  assert.deepEqual([page.status, page.url.pathname], [200, path]);
  return browser;
}
