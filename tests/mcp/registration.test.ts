// Clients that register themselves, by RFC 7591 or by a metadata document on a stand-in host.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { after, test } from "node:test";
import { SignJWT, decodeJwt, exportJWK, generateKeyPair } from "jose";
import { eventually, times } from "../support/actors.ts";
import { startOrigin } from "../support/index.ts";
import { ALLOW, credentials, headingOf } from "../support/sign-in.ts";
import { LOOPBACK, REGISTRATION, STOP, rpc, startMcp } from "./support.ts";

const ROUTE = `[[routes]]\npath = "/mcp"\naccess = "isUser()"\nmcp = { scopes = ["photos:read"], tools = { "*" = "permitAll" } }`;
const documents = await startOrigin((_, response) => response.writeHead(404).end());
after(() => documents.stop());
const NOT_PUBLIC = ["assistant.internal", "assistant.localhost", "assistant"];
const hosts = Object.fromEntries(
  ["assistant.example.com", "other.example.com", ...NOT_PUBLIC].map((it) => [it, documents.url]),
);
const { w, url, addUser, addClient, signIn, register, authorizeUrl, approve, tokensFor, refresh } =
  await startMcp(`${REGISTRATION}\n${ROUTE}`, { hosts });

let published = 0;
function publish(fields: object = {}, host = "assistant.example.com"): string {
  const path = `/client-${++published}.json`;
  const client_id = `https://${host}${path}`;
  const document = { client_id, client_name: "Assistant", redirect_uris: [LOOPBACK], ...fields };
  documents.on(path, (_, response) =>
    response.setHeader("content-type", "application/json").end(JSON.stringify(document)),
  );
  return client_id;
}

const ping = async (token: string) => (await w.call("/mcp", { token, json: rpc("ping") })).status;
const pathOf = (id: string) => `clients/${encodeURIComponent(id)}`;

async function assertTurnedAway(address: string, at = w): Promise<void> {
  const page = await at.userAgent().visit(address, STOP);
  assert.ok(page.status >= 400 && page.status < 500, `${address}: ${page.status}`);
  assert.ok(headingOf(page));
}

test("both kinds are off by default", async () => {
  const off = await startMcp(ROUTE, { hosts });
  const { body } = await off.w.call("/.well-known/oauth-authorization-server");
  assert.ok(!body.registration_endpoint && !body.client_id_metadata_document_supported);
  assert.equal((await off.register()).status, 404);
  await assertTurnedAway(off.authorizeUrl(publish()), off.w);
  await assertTurnedAway(off.authorizeUrl((await register()).body.client_id), off.w);
  assert.equal(documents.requests.length, 0);
});

test("anonymous registrations store nothing and never reach the directory", async () => {
  await register();
  const before = (await w.admin("GET", "clients")).items.length;
  const counted = await w.count(() => times(20, (n) => register({ client_name: `App ${n}` })));
  assert.deepEqual([counted.kvWrites, counted.directory, counted.accounts], [0, 0, 0]);
  assert.equal((await w.admin("GET", "clients")).items.length, before);
});

test("unsafe redirect URIs and broken metadata are refused", async () => {
  for (const uri of ["http://app.example.com/", "javascript:alert(1)", "https://a.example/#x", ""])
    assert.equal((await register({ redirect_uris: [uri] })).body.error, "invalid_redirect_uri");
  assert.equal((await register({ redirect_uris: 1 })).body.error, "invalid_client_metadata");
  const { client_id } = (await register()).body;
  await assertTurnedAway(authorizeUrl(client_id, { redirect_uri: "https://other.example/" }));
});

test("the habits of real clients are accepted", async () => {
  const cases: [object, Record<string, string | undefined>][] = [
    [{}, { resource: `${url}/` }],
    [{}, { resource: `${url}?team=1` }],
    [{}, { resource: undefined }],
    [{}, { scope: "photos:read offline_access" }],
    [{ scope: "", logo_uri: "", client_name: null }, { scope: "" }],
    [{ grant_types: ["authorization_code", "urn:example:other"] }, {}],
    [{ redirect_uris: ["http://localhost/cb"] }, { redirect_uri: "http://localhost:2/cb" }],
    [
      { redirect_uris: ["editor://vendor.app/cb"], application_type: "web" },
      { redirect_uri: "editor://vendor.app/cb" },
    ],
  ];
  for (const [metadata, fields] of cases) {
    const { status, body } = await register(metadata);
    assert.equal(status, 201);
    const tokens = await tokensFor(await addUser(), { client_id: body.client_id, ...fields });
    assert.deepEqual([decodeJwt(tokens.access_token).aud].flat(), [url]);
    assert.equal(await ping(tokens.access_token), 200);
  }
});

test("such a client gets only the code flow with PKCE, for MCP routes and their scopes", async () => {
  const user = await addUser();
  const { client_id, scope } = await tokensFor(user, { scope: "edgewarden:admin photos:read" });
  assert.equal(scope, "photos:read");
  const browser = await signIn(user);
  for (const fields of [
    { code_challenge: undefined, code_challenge_method: undefined },
    { response_type: "token" },

    { resource: w.issuer },
  ]) {
    const page = await browser.visit(authorizeUrl(client_id, fields), STOP);
    assert.ok(page.status >= 400 || /error=/.test(`${page.location}`), JSON.stringify(fields));
  }
  for (const grant_type of ["password", "client_credentials"]) {
    const form = { grant_type, client_id, ...credentials(user) };
    assert.ok((await w.call("/oauth/token", { form })).body.error);
  }
});

test("consent is asked every time, with a warning, the host, and the name as text", async () => {
  const redirect_uri = "https://assistant.example.com/callback";
  const { body } = await register({ client_name: "<b>Bank</b>", redirect_uris: [redirect_uri] });
  const browser = await signIn(await addUser());
  for (let visit = 0; visit < 2; visit++) {
    const page = await browser.visit(authorizeUrl(body.client_id, { redirect_uri }));
    for (const words of [/vouched/, /assistant\.example\.com/, /<b>Bank<\/b>/])
      assert.match(page.document.text, words);
    const back = await browser.submit(page, ALLOW, { follow: false });
    assert.ok(back.location?.searchParams.has("code"));
  }
});

test("a second process that refreshes late signs nobody out", async () => {
  const { client_id, refresh_token } = await tokensFor(await addUser());
  const first = (await refresh(client_id, refresh_token)).body;
  await w.advance(600);
  const late = await refresh(client_id, refresh_token);
  assert.equal(late.status, 200);
  for (const tokens of [first, late.body]) {
    const next = await refresh(client_id, tokens.refresh_token);
    assert.equal(await ping(next.body.access_token), 200);
  }
});

for (const [kind, newId] of [
  ["registered client", async () => (await register({ client_name: "Blocked" })).body.client_id],
  ["client with a document", async () => publish()],
] as const) {
  test(`the operator sees and blocks a ${kind}, and a deploy keeps both`, async () => {
    const client_id = await newId();
    const tokens = await tokensFor(await addUser(), { client_id });
    await w.restart();
    assert.equal(await ping(tokens.access_token), 200);
    assert.equal((await w.admin("GET", pathOf(client_id))).self_registered, true);
    await w.admin("PATCH", pathOf(client_id), { enabled: false });
    await eventually("the token stops", async () => (await ping(tokens.access_token)) === 401);
    assert.ok((await refresh(client_id, tokens.refresh_token)).body.error);
    await assertTurnedAway(authorizeUrl(client_id));
  });
}

test("one user brings only so many clients into the directory", async () => {
  const browser = await signIn(await addUser());
  const statuses = [];
  for (let n = 0; n < 11; n++) {
    const { client_id } = (await register({ client_name: `Many ${n}` })).body;
    const consent = await browser.visit(authorizeUrl(client_id), STOP);
    statuses.push((await browser.submit(consent, ALLOW, STOP)).location?.searchParams.has("code"));
  }
  assert.deepEqual(statuses.filter(Boolean).length, 10);
});

test("a document is fetched once, and may prefer keys while it offers none", async () => {
  const client_id = publish({
    token_endpoint_auth_method: "private_key_jwt",
    token_endpoint_auth_methods_supported: ["private_key_jwt", "none"],
    jwks_uri: "https://assistant.example.com/keys",
  });
  const before = documents.requests.length;
  const tokens = await tokensFor(await addUser(), { client_id });
  assert.equal((await refresh(client_id, tokens.refresh_token)).status, 200);
  assert.equal(documents.requests.length, before + 1);
});

test("a document that is wrong, large or moved is refused", async () => {
  const target = publish();
  documents.on("/moved", (_, response) => response.writeHead(302, { location: target }).end());
  for (const id of [
    publish({ client_id: "https://assistant.example.com/another" }),
    publish({ padding: "x".repeat(100_000) }),
    publish({ token_endpoint_auth_method: "client_secret_basic" }),
    "https://assistant.example.com/moved",
  ])
    await assertTurnedAway(authorizeUrl(id));
  assert.ok(documents.requests.every((request) => !target.endsWith(request.url)));
});

test("a document is fetched only from a public HTTPS name", async () => {
  const before = documents.requests.length;
  for (const id of [
    ...NOT_PUBLIC.map((host) => publish({}, host)),
    publish().replace("https:", "http:"),
    `${documents.url.replace("http:", "https:")}/client.json`,
    "https://assistant.example.com/",
    "https://user@assistant.example.com/client.json",
  ])
    await assertTurnedAway(authorizeUrl(id));
  assert.equal(documents.requests.length, before);
});

test("an operator's client of the same id takes the place of a document", async () => {
  const client_id = "https://assistant.example.com/refuses-clouds.json";
  await addClient(client_id, { public: true, redirect_uris: [LOOPBACK], auto_approve: [] });
  const tokens = await tokensFor(await addUser(), { client_id, scope: "photos:read" });
  assert.equal(await ping(tokens.access_token), 200);
  assert.ok(documents.requests.every((request) => !client_id.endsWith(request.url)));
});

test("the operator limits hosts and redirect URIs", async () => {
  const limits = `hosts = ["assistant.example.com"]\nredirect_uris = ["http://127.0.0.1/*"]`;
  const limited = await startMcp(`${REGISTRATION}\n${limits}\n${ROUTE}`, { hosts });
  await limited.tokensFor(await limited.addUser(), { client_id: publish() });
  await assertTurnedAway(limited.authorizeUrl(publish({}, "other.example.com")), limited.w);
  const redirect_uri = "https://other.example.com/callback";
  assert.equal((await limited.register({ redirect_uris: [redirect_uri] })).status, 400);
  for (const id of [
    publish({ redirect_uris: [redirect_uri] }),
    (await register({ redirect_uris: [redirect_uri] })).body.client_id,
  ])
    await assertTurnedAway(limited.authorizeUrl(id, { redirect_uri }), limited.w);
});

test("a host that is taken off the list loses the clients that it already has", async () => {
  let listed = "*.example.com";
  const site = await startMcp(() => `${REGISTRATION}\nhosts = ["${listed}"]\n${ROUTE}`, { hosts });
  const client_id = publish({}, "other.example.com");
  const { refresh_token } = await site.tokensFor(await site.addUser(), { client_id });
  listed = "assistant.example.com";
  await site.w.restart();
  await assertTurnedAway(site.authorizeUrl(client_id), site.w);
  assert.equal((await site.refresh(client_id, refresh_token)).body.error, "invalid_client");
});

test("dot segments do not lead out of the operator's redirect URIs", async () => {
  const allowed = "https://assistant.example.com/callback/";
  const site = await startMcp(`${REGISTRATION}\nredirect_uris = ["${allowed}*"]\n${ROUTE}`);
  const statusOf = async (rest: string) =>
    (await site.register({ redirect_uris: [allowed + rest] })).status;
  assert.deepEqual(await Promise.all(["a", "../a", "%2e%2e/a"].map(statusOf)), [201, 400, 400]);
});

test("a form from another site is not redirected to such a client", async () => {
  const { client_id } = (await register()).body;
  for (const fields of [{ response_type: "other" }, { prompt: "none" }, { resource: "other" }]) {
    const { status, headers } = await w.call(authorizeUrl(client_id, fields), {
      form: ALLOW,
      headers: { origin: "https://other.example.com", "sec-fetch-site": "cross-site" },
    });
    assert.deepEqual([status, headers.get("location")], [400, null]);
  }
});

test("such a client cannot ask about tokens, even if it has keys", async () => {
  const { publicKey, privateKey } = await generateKeyPair("ES256");
  const client_id = publish({
    token_endpoint_auth_method: "private_key_jwt",
    jwks: { keys: [await exportJWK(publicKey)] },
  });
  await approve(authorizeUrl(client_id), await addUser());
  const { access_token: token } = await tokensFor(await addUser());
  async function statusAt(path: string): Promise<number> {
    const claims = { iss: client_id, sub: client_id, aud: w.issuer, jti: randomUUID() };
    const client_assertion = await new SignJWT({ ...claims, iat: w.now(), exp: w.now() + 60 })
      .setProtectedHeader({ alg: "ES256" })
      .sign(privateKey);
    const client_assertion_type = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
    const form = {
      client_assertion,
      client_assertion_type,
      token: path.endsWith("revoke") ? "x" : token,
    };
    return (await w.call(path, { form })).status;
  }
  assert.equal(await statusAt("/oauth/revoke"), 200);
  assert.deepEqual(
    [await statusAt("/oauth/introspect"), await statusAt("/oauth/check_token")],
    [401, 401],
  );
});

test("a document's keys cannot leave a record that breaks the list of clients or the export", async () => {
  const key = await exportJWK((await generateKeyPair("ES256")).publicKey);
  const nested = (depth: number) => JSON.parse("[".repeat(depth) + "]".repeat(depth));
  // serde_json gives this member a meaning, and unwraps one layer each time that it reads it.
  const wrapped = (layers: number): object => ({
    a: 1,
    "$serde_json::private::RawValue": layers > 0 ? JSON.stringify(wrapped(layers - 1)) : "{",
  });
  for (const extra of [...[122, 123, 124, 125].map(nested), ...[0, 1, 2, 3].map(wrapped)]) {
    const address = authorizeUrl(publish({ jwks: { keys: [key], extra } }));
    const browser = w.userAgent();
    const login = await browser.visit(address, STOP);
    const consent = await browser.submit(login, credentials(await addUser()), STOP);
    await browser.submit(consent, ALLOW, STOP);
    const { items } = await w.admin("GET", "export/clients?limit=200");
    await w.admin("POST", "import", { restore: true, clients: items });
  }
});

test("an MCP route at the issuer's root does not share the default audience", async () => {
  const site = await startMcp("", {
    config: ({ origin }) => `
routes = [
  { path = "/", access = "isUser()", mcp = { tools = { "*" = "permitAll" } } },
  { path = "/api/**", access = "isUser()" },
]
origins.demo.url = "${origin}"
${REGISTRATION}`,
  });
  const statuses = async (token: string) => [
    (await site.w.call("/", { token, json: rpc("ping") })).status,
    (await site.w.call("/api/photos", { token })).status,
  ];
  const user = await site.addUser();
  const { resource } = (await site.w.call("/.well-known/oauth-protected-resource")).body;
  for (const named of [resource, site.w.issuer, undefined]) {
    const { access_token } = await site.tokensFor(user, { resource: named });
    assert.deepEqual(await statuses(access_token), [200, 401]);
  }
  await site.addClient("script", { grant_types: ["password"] });
  const tokenFor = async (fields: Record<string, string>) =>
    (await site.w.signIn(user.username, fields, ["script", site.secrets.script])).access_token;
  assert.deepEqual(await statuses(await tokenFor({})), [401, 200]);
  assert.deepEqual(await statuses(await tokenFor({ resource })), [200, 401]);
});
