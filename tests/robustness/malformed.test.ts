// A seeded run of malformed requests to every endpoint. EDGEWARDEN_SEED and EDGEWARDEN_ROUNDS give
// other and longer runs.
import { randomUUID } from "node:crypto";
import { after, test } from "node:test";
import { eventually } from "../support/actors.ts";
import { newClientKey } from "../support/client-keys.ts";
import { DEVICE_GRANT, answerDevice, startDevice } from "../support/device.ts";
import { ADMIN_TOKEN, formValues, startOrigin } from "../support/index.ts";
import type { Page, UserAgent } from "../support/user-agent.ts";
import { type Target, batter } from "./batter.ts";
import type { Sound } from "./damage.ts";
import {
  AUTHORIZE,
  CALLBACK,
  CONFIG,
  addClient,
  addUser,
  authorizeUrl,
  signedIn,
  start,
} from "./support.ts";

const EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
const PHONE = "+15555550100";

// It delivers one-time codes, and is a provider that vouches for the subject 7.
const partner = await startOrigin((request, response) =>
  request.resume().once("end", () => response.end('{"access_token": "t", "sub": "7"}')),
);
const w = await start({
  vars: { HOOK_SECRET: randomUUID() },
  config: `${CONFIG}
[grants.sms.one_time_code]
channel = "phone"
resend_after = 0
sends_per_hour = 60
webhook = { url = "${partner.url}/deliver", secret = "HOOK_SECRET" }
[providers.forge]
authorize_url = "${partner.url}/authorize"
token_url = "${partner.url}/token"
userinfo_url = "${partner.url}/user"
client_id = "edgewarden"`,
});
after(() => Promise.all([w.stop(), partner.stop()]));
const usual = ["client_credentials", "password", "authorization_code", "refresh_token"];
const fields = { grant_types: [...usual, "sms", EXCHANGE], post_logout_redirect_uris: [CALLBACK] };
const web = await addClient(w, "web", { ...fields, reuse_refresh_token: true });
const spring = await addClient(w, "spring", { ...fields, profile: "spring" });
await addUser(w, "visitor", { phone: PHONE, links: [{ provider: "forge", subject: "7" }] });
const tokens = await w.signIn("visitor", { scope: "openid read" }, web);

const basic = (client: string[]) => ({ authorization: `Basic ${btoa(client.join(":"))}` });
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });
const get = (path: string, query = {}): Sound => ({ method: "GET", path, fields: query });
const post = (path: string, form = {}): Sound => ({ method: "POST", path, fields: form });
const reaching = (proof: RegExp, ...sounds: Target["sound"][]): Target[] =>
  sounds.map((sound) => ({ sound, proof }));
const refusedWith = (proof: RegExp, ...sounds: Sound[]): Target[] =>
  sounds.map((sound) => ({ sound, proof, refused: true }));

const cookieOf = (browser: UserAgent) => browser.jar.getCookieString(w.url);
const hiddenIn = (page: Page) =>
  Object.fromEntries(formValues(page.document.querySelector("form")!));

/** The request that a browser was about to make when its visit stopped. */
async function nextRequest(browser: UserAgent, { location }: Page): Promise<Sound> {
  const query = Object.fromEntries(location!.searchParams);
  return { ...get(location!.pathname, query), cookie: await cookieOf(browser) };
}

test("malformed requests reach an origin only where policy allows", async () => {
  const cookie = await cookieOf(await signedIn(w, "visitor"));
  const closed = ["/api/closed", "/api/closed/x", "/api/last/x", "/unrouted"];
  const targets = [
    ...reaching(
      /^200 .*"url"/,
      get("/api/x"),
      get("/public/x"),
      post("/api/x", { access_token: "x" }),
    ),
    ...refusedWith(/^403 .*access_denied/, ...closed.map((path) => get(path))),
  ];
  await batter(w, targets, [bearer(tokens.access_token), { cookie }], 3);
});

test("malformed requests to the OAuth endpoints cause no server error", async () => {
  const token = tokens.access_token;
  const documents = ["openid-configuration", "oauth-authorization-server"];
  const open = [
    ...reaching(/"sub"/, get("/oauth/userinfo"), post("/oauth/userinfo", { access_token: token })),
    ...reaching(/"status":"ok"/, get("/oauth/health")),
    ...reaching(/"keys"/, get("/.well-known/jwks.json")),
    ...reaching(/"jwks_uri"/, ...documents.map((name) => get(`/.well-known/${name}`))),
  ];
  await batter(w, open, [bearer(token)], 2);

  const browser = await signedIn(w, "visitor");
  await browser.submit(await browser.visit(authorizeUrl()), { user_oauth_approval: "true" });
  const grant = (grant_type: string, form: object) => post("/oauth/token", { grant_type, ...form });
  async function withCode() {
    const code = (await browser.visit(authorizeUrl())).location!.searchParams.get("code");
    return grant("authorization_code", { code, redirect_uri: CALLBACK });
  }
  const askForCode = { grant_type: "sms", phone: PHONE };
  async function withOneTimeCode() {
    const delivered = partner.requests.length;
    await w.call("/oauth/send_code", { basic: web, form: askForCode });
    await eventually("the code is sent", async () => partner.requests[delivered]?.bodyBytes > 0);
    return grant("sms", { phone: PHONE, code: JSON.parse(String(partner.last().body)).code });
  }
  const about = (name: string) => async () =>
    post(`/oauth/${name}`, { token: await w.clientToken(web), token_type_hint: "access_token" });
  const targets = [
    ...reaching(
      /^200 .*"access_token"/,
      grant("client_credentials", { scope: "read", resource: w.url, client_id: "web" }),
      grant("password", { username: "visitor", password: "visitor-password", user_type: "" }),
      grant("refresh_token", { refresh_token: tokens.refresh_token, scope: "read" }),
      async () =>
        grant(EXCHANGE, {
          subject_token: await w.clientToken(web),
          subject_token_type: "urn:ietf:params:oauth:token-type:access_token",
        }),
      withCode,
      withOneTimeCode,
    ),
    ...reaching(/BEGIN PUBLIC KEY/, get("/oauth/token_key")),
    ...reaching(/^202 /, post("/oauth/send_code", askForCode)),
    ...reaching(/"active":true/, about("introspect"), about("check_token")),
    ...reaching(/^200 /, about("revoke")),
  ];
  await batter(w, targets, [basic(web), basic(spring)], 2);
});

test("malformed requests to the pages cause no server error, signed in or not", async () => {
  const browser = await signedIn(w, "visitor");
  const consentUrl = authorizeUrl({ prompt: "consent" });
  const consent = hiddenIn(await browser.visit(consentUrl));
  const account = hiddenIn(await browser.visit("/oauth/account"));
  const login = hiddenIn(await browser.visit("/oauth/login"));
  const return_to = "/oauth/account";

  const towardsSite = (until: string) => async () => {
    await browser.jar.setCookie("edgewarden_site=; Path=/; Max-Age=0", w.url);
    return nextRequest(browser, await browser.visit("/api/page", { until: w.url + until }));
  };
  async function backFromProvider() {
    const other = w.userAgent();
    const page = await other.visit("/oauth/login/upstream?provider=forge", { follow: false });
    const state = page.location!.searchParams.get("state");
    return { ...get("/oauth/callback/forge", { code: "c", state }), cookie: await cookieOf(other) };
  }
  async function withExpiredPassword() {
    const { username } = await addUser(w, randomUUID(), { password_expired: true });
    const other = w.userAgent();
    const typed = { username, password: `${username}-password` };
    const page = await other.submit(await other.visit("/oauth/login"), typed);
    const chosen = { new_password: "a new password", confirm_password: "a new password" };
    const form = { ...hiddenIn(page), ...chosen };
    return { ...post("/oauth/login/password", form), cookie: await cookieOf(other) };
  }
  const authorization = {
    ...AUTHORIZE,
    nonce: "n",
    max_age: "600",
    prompt: "consent",
    response_mode: "query",
    ui_locales: "zh",
    id_token_hint: tokens.id_token,
  };
  const logout = { client_id: "web", post_logout_redirect_uri: CALLBACK, state: "s" };
  const withdrawal = { ...account, action: "withdraw", client_id: "spring" };
  const signIn = { ...login, username: "visitor", password: "visitor-password" };
  const signsIn = /^303 \S+\/oauth\/account .*edgewarden_login=ewl_/;
  const targets = [
    ...reaching(/user_oauth_approval/, get("/oauth/authorize", authorization)),
    ...reaching(
      /callback\?code=ewc_/,
      post(consentUrl, { ...consent, user_oauth_approval: "true" }),
    ),
    ...reaching(/name="password"/, get("/oauth/login", { return_to, prompt: "login" })),
    ...reaching(/callback\?ticket=ewt_/, towardsSite("/oauth/login/site")),
    ...reaching(/edgewarden_site=\w/, towardsSite("/oauth/callback")),
    ...reaching(/code_challenge=/, get("/oauth/login/upstream", { provider: "forge", return_to })),
    ...reaching(/name="everywhere"/, get("/oauth/account"), get("/oauth/logout", logout)),
    ...reaching(/done=withdraw/, post("/oauth/account", withdrawal)),
    ...reaching(signsIn, backFromProvider, withExpiredPassword),
    // These end the session, so they come last.
    ...reaching(/You are signed out/, post("/oauth/logout", account)),
    ...reaching(signsIn, post("/oauth/login", signIn)),
  ];
  await batter(w, targets, [{ cookie: await cookieOf(browser) }], 3);
});

test("malformed assertions, pushed requests and device requests cause no server error", async () => {
  const key = await newClientKey(w);
  await addClient(w, "keyed", { jwks: key.jwks });
  const tv = await addClient(w, "tv", { grant_types: ["authorization_code", DEVICE_GRANT] });
  const request = { ...AUTHORIZE, client_id: "tv", dpop_jkt: key.thumbprint, max_age: "600" };
  const asserted = async () =>
    post("/oauth/token", { grant_type: "client_credentials", ...(await key.asserting("keyed")) });
  await batter(w, reaching(/^200 .*"access_token"/, asserted), [{}], 4);

  await addUser(w, "viewer");
  const browser = await signedIn(w, "viewer");
  const form = hiddenIn(await browser.visit("/oauth/device"));
  async function polled() {
    const { user_code, device_code } = await startDevice(w, tv);
    // A user may look up only so many codes in an hour.
    await answerDevice(await signedIn(w, (await addUser(w, randomUUID())).username), user_code);
    return post("/oauth/token", { grant_type: DEVICE_GRANT, device_code });
  }
  const endpoints = [
    ...reaching(/^201 .*"request_uri"/, post("/oauth/par", request)),
    ...reaching(/"user_code"/, post("/oauth/device_authorization", { scope: "read" })),
    ...reaching(/^200 .*"access_token"/, polled),
  ];
  await batter(w, endpoints, [basic(tv)], 2);

  async function pushed() {
    const { body } = await w.call("/oauth/par", { basic: tv, form: request });
    return get("/oauth/authorize", { client_id: "tv", request_uri: body.request_uri });
  }
  async function answered() {
    const { user_code } = await startDevice(w, tv);
    return post("/oauth/device", { ...form, user_code, approve: "true" });
  }
  const pages = [
    ...reaching(/user_oauth_approval/, pushed),
    ...reaching(/name="user_code"/, get("/oauth/device", { user_code: "BCDF-GHJK" })),
    ...reaching(/The device is signed in/, answered),
  ];
  await batter(w, pages, [{ cookie: await cookieOf(browser) }], 3);
});

test("malformed calls to every management operation cause no server error", async () => {
  let made = 0;
  const records: Record<string, (name: string) => Record<string, unknown>> = {
    clients: (client_id) => ({
      client_id,
      name: "n",
      scopes: ["a"],
      grant_types: ["password"],
      redirect_uris: [CALLBACK],
      access_token_ttl: 60,
      attributes: {},
    }),
    users: (username) => ({
      username,
      email: `${username}@example.com`,
      user_type: "t",
      roles: [],
      authorities: ["a"],
      attributes: {},
      links: [],
    }),
    roles: (name) => ({ name, description: "d", permissions: ["p"] }),
  };
  const token = await w.clientToken(web);
  const imported = Object.entries(records).map(([kind, record]) => [kind, [record("imported")]]);
  const bodies: Record<string, Record<string, unknown>> = {
    "/keys/rotate": { now: false },
    "/keys/import": { pem: "-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----" },
    "/tokens/inspect": { token },
    "/tokens/revoke": { ids: ["x"], expires_at: w.now() + 600 },
    "/explain": { method: "GET", url: `${w.url}/api/x`, token },
    "/import": { restore: true, ...Object.fromEntries(imported) },
  };

  async function targetOf(method: string, template: string): Promise<Target> {
    const [, kind] = template.split("/");
    const name = `spare-${++made}`;
    let id = "spare";
    if (records[kind] && template.includes("{")) {
      id = (await w.admin("POST", kind, records[kind](name))).id ?? name;
    }
    const path = `/oauth/admin/api${template.replace(/\{\w+\}/, id).replace(/\{\w+\}/, "spare")}`;
    const isRecord = /^\/\w+(\/\{\w+\})?$/.test(template);
    const json = bodies[template] ?? (isRecord ? records[kind]?.(name) : undefined) ?? {};
    const sound =
      method === "GET" ? get(path, { limit: "5", prefix: "s" }) : { method, path, json };
    // These handlers answer in words of their own that the thing which is named is not there.
    if (/\{\w+\}.*\{|^\/keys\/\{|^\/export\/\{/.test(template)) {
      return { sound, proof: /^404 .*(no such|Export )/, refused: true };
    }
    if (method === "PUT") return { sound, proof: /^428 .*If-Match/ };
    if (template === "/keys/import") return { sound, proof: /^400 .*key/ };
    return { sound, proof: /^20[014] / };
  }

  const { paths } = await w.admin("GET", "openapi.json");
  const targets = reaching(/^200 .*<html/s, get("/oauth/admin/"));
  for (const method of ["GET", "POST", "PUT", "PATCH", "DELETE"]) {
    for (const template of Object.keys(paths)) {
      if (paths[template][method.toLowerCase()]) targets.push(await targetOf(method, template));
    }
  }
  await batter(w, targets, [bearer(ADMIN_TOKEN)], 2);
});
