// A Worker with browser clients, and the steps of signing in to it, for the tests of the browser
// flows.
import assert from "node:assert/strict";
import { hash, randomBytes } from "node:crypto";
import { after } from "node:test";
import { createLocalJWKSet, jwtVerify } from "jose";
import { type StartOptions, formValues, startWorker } from "./index.ts";
import type { Page, UserAgent } from "./user-agent.ts";

export const ISSUER = "https://auth.example.com";
export const CALLBACK = "https://app.example.com/callback";
export const GOODBYE = "https://app.example.com/goodbye";
export const SCOPES = [
  "openid",
  "profile",
  "email",
  "phone",
  "address",
  "photos:read",
  "photos:write",
];
export const LOGIN_COOKIE = "__Host-edgewarden_login";
export const ALLOW = { user_oauth_approval: "true" };
export const VERIFIER = randomBytes(32).toString("base64url");
export const PKCE = {
  code_challenge: hash("sha256", VERIFIER, "base64url"),
  code_challenge_method: "S256",
};
export const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];

/** Undefined leaves a parameter out. */
export type Fields = Record<string, string | undefined>;

const present = (fields: Fields) =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as Record<
    string,
    string
  >;

export function authorizeUrl(fields: Fields = {}): string {
  const usual = {
    client_id: "web",
    response_type: "code",
    redirect_uri: CALLBACK,
    scope: "openid photos:read",
    state: "s",
  };
  return `/oauth/authorize?${new URLSearchParams(present({ ...usual, ...fields }))}`;
}

/** What the client is told, which must have come in this response mode. */
export function answerOf(
  page: Page,
  mode: "query" | "fragment" | "form_post" = "query",
): Record<string, string> {
  if (mode === "form_post") {
    assert.equal(
      page.document.querySelector("form[method=post]")?.getAttribute("action"),
      CALLBACK,
    );
    return Object.fromEntries(formValues(page.document.querySelector("form")!));
  }
  assert.ok(
    page.location,
    `${page.url} answered ${page.status} "${headingOf(page)}", not a redirect to the client.`,
  );
  const { origin, pathname, search, hash: fragment } = page.location;
  assert.equal(origin + pathname, CALLBACK);
  assert.equal(mode === "query" ? fragment : search, "");
  return Object.fromEntries(new URLSearchParams(mode === "query" ? search : fragment.slice(1)));
}

export const headingOf = (page: Page) => page.document.querySelector("h1")?.text;
export const noticeOf = (page: Page) => page.document.querySelector(".notice")?.text ?? "";
export const credentials = (user: { username: string }) => ({
  username: user.username,
  password: `${user.username}-password`,
});

export function assertLoginPage(page: Page): void {
  assert.deepEqual([page.url.pathname, headingOf(page)], ["/oauth/login", "Sign in"]);
}

/** Every `Set-Cookie` on the way to a page. */
export const cookiesSet = (page: Page) =>
  [...page.redirects, page].flatMap((step) => step.headers.getSetCookie());

export async function isSignedIn(browser: UserAgent): Promise<boolean> {
  return (await browser.visit("/oauth/account")).url.pathname === "/oauth/account";
}

/**
 * The demo's routes followed by `settings`, on HTTPS, stopped when the file's tests end. The
 * clients `web` and the public `spa` have every scope auto-approved; `asks` shows the consent page.
 */
export async function startSignIn(
  settings: string | ((issuer: string) => string) = "",
  options: StartOptions = {},
) {
  const w = await startWorker({
    issuer: ISSUER,
    config: ({ demo, issuer }) =>
      `${demo}\n[rate_limits]\nper_address = 0\n${typeof settings === "string" ? settings : settings(issuer)}`,
    ...options,
  });
  after(() => w.stop());
  const secrets: Record<string, string> = {};
  let users = 0;

  async function addClient(client_id: string, fields: object = {}) {
    const uris = { redirect_uris: [CALLBACK], post_logout_redirect_uris: [GOODBYE] };
    const grant_types = ["authorization_code", "implicit", "refresh_token"];
    secrets[client_id] = (
      await w.admin("POST", "clients", {
        client_id,
        grant_types,
        scopes: SCOPES,
        auto_approve: SCOPES,
        ...uris,
        ...fields,
      })
    ).secret;
  }

  function addUser(fields: Record<string, unknown> = {}) {
    const username = String(fields.username ?? `user-${++users}`);
    return w.admin("POST", "users", {
      ...credentials({ username }),
      roles: ["ROLE_USER"],
      ...fields,
    });
  }

  /** Signs a browser in at the login page. */
  async function signIn(
    user: { username: string },
    fields: Record<string, string> = {},
    browser = w.userAgent(),
  ) {
    const page = await browser.submit(await browser.visit("/oauth/login"), {
      ...credentials(user),
      ...fields,
    });
    assert.equal(page.url.pathname, "/oauth/account", noticeOf(page));
    return browser;
  }

  function asClient(client: string, form: Fields) {
    const secret = secrets[client];
    return w.call(
      "/oauth/token",
      secret
        ? { basic: [client, secret], form: present(form) }
        : { form: present({ client_id: client, ...form }) },
    );
  }

  const redeem = (code: string | undefined, form: Fields = {}, client = "web") =>
    asClient(client, { grant_type: "authorization_code", code, redirect_uri: CALLBACK, ...form });
  const refresh = (refresh_token: string, client = "web") =>
    asClient(client, { grant_type: "refresh_token", refresh_token });

  /** Redeems the code that a page carries to the client. */
  async function tokensOf(page: Page, client = "web") {
    const { status, body } = await redeem(answerOf(page).code, {}, client);
    assert.equal(status, 200, JSON.stringify(body));
    return body;
  }

  const tokensFor = async (browser: UserAgent, fields: Fields = {}) =>
    tokensOf(await browser.visit(authorizeUrl(fields)), fields.client_id);

  /** The claims of an ID token whose signature, issuer, audience and times are right. */
  async function idClaims(idToken: string | undefined, audience = "web"): Promise<any> {
    const keys = createLocalJWKSet((await w.call("/.well-known/jwks.json")).body);
    const checks = {
      issuer: w.issuer,
      audience,
      currentDate: new Date(w.nowMs()),
      requiredClaims: ["sub", "iat", "exp", "auth_time"],
    };
    return (await jwtVerify(idToken ?? "", keys, { algorithms: ["RS256"], ...checks })).payload;
  }

  /** What the gateway makes of an access token. */
  const statusWith = async (token: string | undefined, method = "GET") =>
    (await w.call("/api/photos", { token, method })).status;

  await w.admin("POST", "roles", { name: "ROLE_USER" });
  await Promise.all([
    addClient("web"),
    addClient("spa", { public: true }),
    addClient("asks", { name: "Asking app", auto_approve: [] }),
  ]);
  return {
    w,
    secrets,
    addClient,
    addUser,
    signIn,
    redeem,
    refresh,
    tokensOf,
    tokensFor,
    idClaims,
    statusWith,
  };
}
