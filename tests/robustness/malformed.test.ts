// A seeded run of malformed requests to every endpoint. EDGEWARDEN_SEED and EDGEWARDEN_ROUNDS give
// other and longer runs.
import assert from "node:assert/strict";
import { posix } from "node:path";
import { after, test } from "node:test";
import { ADMIN_TOKEN, formValues, seeded } from "../support/index.ts";
import { type Sound, damager } from "./damage.ts";
import {
  AUTHORIZE,
  CALLBACK,
  addClient,
  addUser,
  authorizeUrl,
  signedIn,
  start,
} from "./support.ts";

const { EDGEWARDEN_SEED = "1", EDGEWARDEN_ROUNDS = "4" } = process.env;
const w = await start();
after(() => w.stop());
const [web, spring] = [
  await addClient(w, "web"),
  await addClient(w, "spring", { profile: "spring" }),
];
await addUser(w, "visitor");
const tokens = await w.signIn("visitor", { scope: "openid read" }, web);

type Credentials = Record<string, string>;
const basic = (client: string[]) => ({ authorization: `Basic ${btoa(client.join(":"))}` });
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });
const get = (path: string, fields = {}): Sound => ({ method: "GET", path, fields });
const post = (path: string, fields = {}): Sound => ({ method: "POST", path, fields });

/** A lenient origin's reading of a path. */
const resolve = (url: string) =>
  posix
    .normalize(
      decodeURIComponent(url.split("?")[0])
        .replaceAll("\\", "/")
        .replace(/;[^/]*/g, ""),
    )
    .toLowerCase();

/**
 * Sends each request, damaged, with every valid credential and, now and then, with none or a false
 * one.
 */
async function batter(sounds: Sound[], valid: Credentials[], repeats = 1) {
  const { damage, falseCredentials } = damager(seeded(`${EDGEWARDEN_SEED}${sounds[0].path}`));
  const statuses = new Set<number>();
  for (const sound of sounds) {
    for (let round = 0; round < Number(EDGEWARDEN_ROUNDS) * repeats; round++) {
      for (const credentials of [...valid, round % 2 ? {} : falseCredentials()]) {
        const { target, ...options } = damage(sound, credentials);
        const shown = JSON.stringify({ target, ...options, body: options.body?.toString() });
        const { status, text } = await w
          .raw(target, options)
          .catch((error) => assert.fail(`${error} for ${shown}`));
        assert.ok(status < 500, `${status} ${text.slice(0, 200)} for ${shown}`);
        statuses.add(status);
        for (const { url, rawHeaders } of w.origin.requests.splice(0)) {
          const path = resolve(url);
          const mayPass =
            valid.includes(credentials) &&
            /^\/api(\/|$)/.test(path) &&
            !/^\/api\/(closed|last)[. ]*(\/|$)/.test(path);
          assert.ok(/^\/public(\/|$)/.test(path) || mayPass, `The origin got ${url} for ${shown}`);
          assert.ok(!rawHeaders.includes("forged"), shown);
        }
      }
    }
  }
  assert.deepEqual(
    (await w.logs()).filter((line) => /panic|RuntimeError|unreachable/i.test(line)),
    [],
  );
  // Otherwise the run would show only that the door is shut.
  assert.ok(statuses.has(200) && statuses.has(400), `The statuses were ${[...statuses]}.`);
}

async function browserSession() {
  const browser = await signedIn(w, "visitor");
  const hidden = async (url: string) =>
    Object.fromEntries(formValues((await browser.visit(url)).document.querySelector("form")!));
  const forms = {
    consent: await hidden(authorizeUrl({ prompt: "consent" })),
    account: await hidden("/oauth/account"),
  };
  w.origin.requests.length = 0;
  return { ...forms, cookie: { cookie: await browser.jar.getCookieString(w.url) } };
}

test("malformed requests reach an origin only where policy allows", async () => {
  const { cookie } = await browserSession();
  const paths = ["/api/x", "/public/x", "/api/closed", "/api/closed/x", "/api/last/x", "/unrouted"];
  await batter(
    [...paths.map((path) => get(path)), post("/api/x", { access_token: "x" })],
    [bearer(tokens.access_token), cookie],
    3,
  );
});

test("malformed requests to the OAuth endpoints cause no server error", async () => {
  const token = tokens.access_token;
  const grants = [
    { grant_type: "client_credentials", scope: "read", resource: w.url, client_id: "web" },
    { grant_type: "password", username: "visitor", password: "visitor-password", user_type: "" },
    {
      grant_type: "authorization_code",
      code: "ewc_x.y",
      redirect_uri: CALLBACK,
      code_verifier: "v".repeat(43),
    },
    { grant_type: "refresh_token", refresh_token: tokens.refresh_token, scope: "read" },
    {
      grant_type: "urn:ietf:params:oauth:grant-type:token-exchange",
      subject_token: token,
      subject_token_type: "urn:ietf:params:oauth:token-type:access_token",
    },
  ];
  const documents = ["jwks.json", "openid-configuration", "oauth-authorization-server"].map(
    (name) => get(`/.well-known/${name}`),
  );
  await batter(
    [
      get("/oauth/userinfo"),
      post("/oauth/userinfo", { access_token: token }),
      get("/oauth/health"),
      ...documents,
    ],
    [bearer(token)],
    2,
  );
  const about = ["introspect", "check_token", "revoke"].map((name) =>
    post(`/oauth/${name}`, { token, token_type_hint: "access_token" }),
  );
  const others = [
    get("/oauth/token_key"),
    post("/oauth/send_code", { grant_type: "sms", phone: "1" }),
  ];
  await batter(
    [...grants.map((grant) => post("/oauth/token", grant)), ...others, ...about],
    [basic(web), basic(spring)],
    2,
  );
});

test("malformed requests to the pages cause no server error, signed in or not", async () => {
  const { cookie, consent, account } = await browserSession();
  const [return_to, password] = ["/oauth/account", "visitor-password"];
  const pages = [
    get("/oauth/authorize", {
      ...AUTHORIZE,
      nonce: "n",
      max_age: "600",
      prompt: "consent",
      response_mode: "query",
      ui_locales: "zh",
      id_token_hint: tokens.id_token,
    }),
    post("/oauth/authorize", { ...consent, user_oauth_approval: "true" }),
    get("/oauth/login", { return_to, prompt: "login" }),
    post("/oauth/login/password", { ...account, ticket: "x", password }),
    get("/oauth/login/site", { return_to: `${w.url}/api/page`, state: "s" }),
    get("/oauth/login/upstream", { provider: "x", return_to }),
    get("/oauth/callback", { ticket: "ewt_x.y", state: "s", return_to }),
    get("/oauth/callback/x", { code: "c", state: "s" }),
    get("/oauth/account"),
    get("/oauth/logout", { client_id: "web", post_logout_redirect_uri: CALLBACK, state: "s" }),
    // These may end the login, so they come last.
    post("/oauth/account", account),
    post("/oauth/logout", account),
    post("/oauth/login", { ...account, username: "visitor", password, return_to }),
  ];
  await batter(pages, [cookie], 3);
});

test("malformed calls to every management operation cause no server error", async () => {
  const person = {
    username: "spare",
    email: "spare@example.com",
    phone: "+1555",
    user_type: "t",
    roles: [],
    authorities: ["a"],
    attributes: {},
    links: [],
  };
  const { id } = await w.admin("POST", "users", person);
  const records: Record<string, Record<string, unknown>> = {
    clients: {
      client_id: "spare",
      name: "n",
      scopes: ["a"],
      grant_types: ["password"],
      redirect_uris: [CALLBACK],
      access_token_ttl: 60,
      attributes: {},
    },
    users: person,
    roles: { name: "spare", description: "d", permissions: ["p"] },
  };
  await Promise.all(["clients", "roles"].map((kind) => w.admin("POST", kind, records[kind])));
  const bodies: Record<string, Record<string, unknown>> = {
    "/keys/rotate": { algorithm: "ES256" },
    "/keys/import": {
      pem: "-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----",
      kid: "k",
    },
    "/tokens/inspect": { token: tokens.access_token },
    "/tokens/revoke": { ids: ["x"], expires_at: w.now() + 60 },
    "/explain": { method: "GET", url: `${w.url}/api/x`, token: tokens.access_token },
    "/import": {
      restore: true,
      ...Object.fromEntries(Object.entries(records).map(([kind, record]) => [kind, [record]])),
    },
  };
  const { paths } = await w.admin("GET", "openapi.json");
  const operations = ["GET", "POST", "PUT", "PATCH", "DELETE"].flatMap((method) =>
    Object.keys(paths)
      .filter((template) => paths[template][method.toLowerCase()])
      .map((template): Sound => {
        const path = `/oauth/admin/api${template.replace("/users/{id}", `/users/${id}`).replace(/\{\w+\}/g, "spare")}`;
        const record = /^\/(\w+)(\/\{id\})?$/.exec(template)?.[1] ?? "";
        return method === "GET"
          ? get(path, { limit: "5", prefix: "s", after: "a" })
          : { method, path, json: bodies[template] ?? records[record] ?? {} };
      }),
  );
  await batter([get("/oauth/admin/"), ...operations], [bearer(ADMIN_TOKEN)], 2);
});
