// Pushed authorization requests (RFC 9126), alone and with DPoP and private_key_jwt.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import * as oidc from "openid-client";
import { assertRefused, times } from "../support/actors.ts";
import { newClientKey } from "../support/client-keys.ts";
import type { CallOptions } from "../support/client.ts";
import { startOrigin } from "../support/index.ts";
import { discover, headersAtOrigin } from "../support/openid-client.ts";
import {
  ALLOW,
  CALLBACK,
  type Fields,
  MINUTE,
  PKCE,
  VERIFIER,
  answerOf,
  assertLoginPage,
  authorizeUrl,
  credentials,
  headingOf,
  startSignIn,
} from "../support/sign-in.ts";
import type { Page } from "../support/user-agent.ts";
import { startWaysIn } from "../support/ways-in.ts";

const assistant = await startOrigin();
after(() => assistant.stop());
const waysIn = await startWaysIn(() => w.now());
const { w, secrets, addClient, addUser, signIn, redeem, tokensOf, idClaims, statusWith } =
  await startSignIn(
    `${waysIn.settings}
[dpop]\nnonces = true
[registration]\ndynamic = true\nmetadata_documents = true
[[routes]]\npath = "/mcp"\naccess = "isUser()"\nmcp = { scopes = ["photos:read"] }`,
    { vars: waysIn.vars, hosts: { ...waysIn.hosts, "assistant.example.com": assistant.url } },
  );
const key = await newClientKey(w);
const user = await addUser();
const browser = await signIn(user);

function tryPush(fields: Fields = {}, options: CallOptions = {}) {
  const form = new URL(authorizeUrl(fields), w.issuer).searchParams;
  const client = form.get("client_id")!;
  const basic: CallOptions["basic"] = secrets[client] ? [client, secrets[client]] : undefined;
  return w.call("/oauth/par", { basic, form, ...options });
}

/** The URL for the browser. */
async function push(fields: Fields = {}, options?: CallOptions): Promise<string> {
  const { status, body } = await tryPush(fields, options);
  assert.deepEqual([status, body.expires_in], [201, 600], JSON.stringify(body));
  const query = { client_id: fields.client_id ?? "web", request_uri: body.request_uri };
  return `/oauth/authorize?${new URLSearchParams(query)}`;
}

function assertErrorPage({ status, location, url }: Page): void {
  assert.deepEqual([status, location, url.pathname], [400, undefined, "/oauth/authorize"]);
}

async function codeFlow(config: oidc.Configuration, scope: string, options?: oidc.DPoPOptions) {
  const checks = { pkceCodeVerifier: VERIFIER, expectedState: oidc.randomState() };
  const parameters = { redirect_uri: CALLBACK, scope, state: checks.expectedState, ...PKCE };
  const url = await oidc.buildAuthorizationUrlWithPAR(config, parameters, options);
  assert.deepEqual([...url.searchParams.keys()].sort(), ["client_id", "request_uri"]);
  const visitor = w.userAgent();
  let page = await visitor.submit(await visitor.visit(url), credentials(user));
  if (!page.location) page = await visitor.submit(page, ALLOW);
  return oidc.authorizationCodeGrant(config, page.location!, checks, undefined, options);
}

test("openid-client pushes its request, with a secret or with none", async () => {
  for (const config of [
    await discover(w, "asks", oidc.ClientSecretPost(secrets.asks)),
    await discover(w, "spa", oidc.None()),
  ])
    assert.equal((await codeFlow(config, "openid")).claims()?.sub, user.id);
});

test("openid-client combines PAR, DPoP with nonces and private_key_jwt, through the gateway", async () => {
  await addClient("bank", { jwks: key.jwks, require_par: true, require_dpop: true });
  const config = await discover(w, "bank", oidc.PrivateKeyJwt(key.pair.privateKey));
  const options = { DPoP: oidc.getDPoPHandle(config, await oidc.randomDPoPKeyPair()) };
  const first = await codeFlow(config, "openid photos:read", options);
  const tokens = await oidc.refreshTokenGrant(config, first.refresh_token!, undefined, options);
  const headers = await headersAtOrigin(config, tokens.access_token, options);
  assert.deepEqual([headers["x-identity-subject"], headers.dpop], [user.id, undefined]);
  assert.equal(await statusWith(tokens.access_token), 401);
  await oidc.tokenRevocation(config, tokens.refresh_token!);
  await assert.rejects(headersAtOrigin(config, tokens.access_token, options), { status: 401 });
});

test("a client that is known by its metadata document can push, and use private_key_jwt", async () => {
  const client_id = "https://assistant.example.com/client.json";
  const document = {
    client_id,
    redirect_uris: [CALLBACK],
    token_endpoint_auth_method: "private_key_jwt",
    jwks_uri: "https://assistant.example.com/keys",
  };
  assistant.on("/client.json", (_, response) => response.end(JSON.stringify(document)));
  assistant.on("/keys", (_, response) => response.end(JSON.stringify(key.jwks)));
  assertRefused(await tryPush({ client_id, ...PKCE }), "invalid_client", 401);
  const config = await discover(w, client_id, oidc.PrivateKeyJwt(key.pair.privateKey));
  const { refresh_token } = await codeFlow(config, "photos:read");
  const form = { client_id, grant_type: "refresh_token", refresh_token: refresh_token! };
  assertRefused(await w.call("/oauth/token", { form }), "invalid_client", 401);
  const { access_token: token, scope } = await oidc.refreshTokenGrant(config, refresh_token!);
  assert.equal(scope, "photos:read");

  for (const path of ["/oauth/introspect", "/oauth/check_token"]) {
    const asked = { token, ...(await key.asserting(client_id)) };
    assertRefused(await w.call(path, { form: asked }), "invalid_client", 401);
  }
});

test("a client that registered itself can push before anyone has approved it", async () => {
  const json = { redirect_uris: [CALLBACK], token_endpoint_auth_method: "none" };
  const { client_id } = (await w.call("/oauth/register", { json })).body;
  const tokens = await codeFlow(await discover(w, client_id, oidc.None()), "photos:read");
  assert.equal(tokens.scope, "photos:read");
});

test("a push is checked as an authorization request is, and needs its client's credentials", async () => {
  const refusals: [Fields, string][] = [
    [{ redirect_uri: "https://other.example/" }, "invalid_request"],
    [{ response_type: "other" }, "unsupported_response_type"],
    [{ scope: "other" }, "invalid_scope"],
    [{ client_id: "spa" }, "invalid_request"],
    [{ request_uri: "urn:ietf:params:oauth:request_uri:a" }, "request_uri_not_supported"],
    [{ id_token_hint: "not a token" }, "invalid_request"],
    [{ dpop_jkt: "short" }, "invalid_request"],
  ];
  for (const [fields, error] of refusals) assertRefused(await tryPush(fields), error);
  assert.equal((await tryPush({ login_hint: "x".repeat(9000) })).status, 413);
  assertRefused(await tryPush({}, { basic: undefined }), "invalid_client", 401);
  assertRefused(await tryPush({}, { basic: ["asks", secrets.asks] }), "invalid_client", 401);
  assert.equal((await w.call("/oauth/par", { basic: ["web", secrets.web] })).status, 405);
});

test("a client can be required to push", async () => {
  await addClient("pushes", { require_par: true });
  const client_id = "pushes";
  assert.equal(answerOf(await browser.visit(authorizeUrl({ client_id }))).error, "invalid_request");
  await tokensOf(await browser.visit(await push({ client_id })), client_id);
});

test("nothing in the browser's URL changes a pushed request", async () => {
  const changes = new URLSearchParams({
    scope: "photos:write",
    state: "other",
    redirect_uri: "https://other.example/",
    response_mode: "fragment",
    prompt: "login",
  });
  const page = await browser.visit(`${await push()}&${changes}`);
  assert.deepEqual(
    [answerOf(page).state, (await tokensOf(page)).scope],
    ["s", "openid photos:read"],
  );
});

test("a request_uri is its client's alone, and works once, however many race for it", async () => {
  const url = await push();
  assertErrorPage(await browser.visit(url.replace("=web", "=asks")));
  assertErrorPage(await browser.visit(`${url}x`));
  const pages = await times(6, () => browser.visit(url));
  assert.equal(pages.filter(({ location }) => location).length, 1);
  assertErrorPage(await browser.visit(url));
  assertErrorPage(await w.userAgent().visit(url));
});

test("its pages can be reloaded, and a denial spends it too", async () => {
  const url = await push({ client_id: "asks", prompt: "consent" });
  await browser.visit(url);
  const consent = await browser.visit(url);
  const denied = await browser.submit(consent, { user_oauth_approval: "false" });
  assert.equal(answerOf(denied).error, "access_denied");
  assertErrorPage(await browser.submit(consent, ALLOW));
});

test("its hints reach the pages", async () => {
  const hints = { client_id: "asks", prompt: "consent", ui_locales: "zh-CN", login_hint: "kim" };
  const url = await push(hints);
  const [login, consent] = [await w.userAgent().visit(url), await browser.visit(url)];
  assert.equal(login.document.querySelector("[name=username]")?.getAttribute("value"), "kim");
  for (const { document } of [login, consent])
    assert.equal(document.querySelector("html")?.getAttribute("lang"), "zh-CN");
});

test("a proof or dpop_jkt binds the code, and they must agree", async () => {
  const other = await newClientKey(w);
  const nonce = (await tryPush({}, await key.proving("/oauth/par"))).headers.get("dpop-nonce");
  const proving = (path: string, holder = key) => holder.proving(path, { claims: { nonce } });
  const disagreeing = await tryPush({ dpop_jkt: other.thumbprint }, await proving("/oauth/par"));
  assertRefused(disagreeing, "invalid_dpop_proof");

  for (const url of [
    await push({ dpop_jkt: key.thumbprint }),
    await push({}, await proving("/oauth/par")),
  ]) {
    const { code } = answerOf(await browser.visit(url));
    const form = { grant_type: "authorization_code", code, redirect_uri: CALLBACK };
    assertRefused(await redeem(code));
    assertRefused(
      await w.tryToken(["web", secrets.web], form, await proving("/oauth/token", other)),
    );
    await w.token(["web", secrets.web], form, await proving("/oauth/token"));
  }
});

test("the storage holds neither the request nor its request_uri", async () => {
  const { id_token } = await tokensOf(await browser.visit(await push()));
  const url = await push({ id_token_hint: id_token, client_secret: undefined });
  const stored = w.storedBytes();
  for (const secret of [id_token.split(".")[2], url.slice(-40), secrets.web])
    assert.ok(!stored.includes(secret), secret);
  await tokensOf(await browser.visit(url));
});

for (const [way, prepare] of Object.entries(waysIn.ways)) {
  test(`a pushed request is answered after a sign-in ${way}`, async () => {
    const [person, signInAt] = await prepare({ w, addUser, signIn });
    const visitor = w.userAgent();
    const page = await signInAt(
      visitor,
      await visitor.visit(await push({ nonce: "n", prompt: "login" })),
    );
    const { sub, nonce } = await idClaims((await tokensOf(page)).id_token);
    assert.deepEqual([sub, nonce], [person.id, "n"]);
  });
}

test("a pushed demand for a fresh sign-in cannot be skipped", async () => {
  for (const demand of [{ prompt: "login" }, { max_age: "30" }]) {
    await w.advance(MINUTE);
    const pushedAt = w.now();
    const login = await browser.visit(await push(demand));
    assertLoginPage(login);
    assertLoginPage(await browser.visit(login.url.searchParams.get("return_to")!));
    const tokens = await tokensOf(await browser.submit(login, credentials(user)));
    assert.ok((await idClaims(tokens.id_token)).auth_time >= pushedAt);
  }
});

test("it survives a deploy, follows its client's changes, and expires", async () => {
  await addClient("moving");
  const [kept, moved, late] = [await push(), await push({ client_id: "moving" }), await push()];
  await w.restart();
  await tokensOf(await browser.visit(kept));
  await w.admin("PATCH", "clients/moving", { redirect_uris: ["https://new.example.com/"] });
  assertErrorPage(await browser.visit(moved));
  await w.advance(10 * MINUTE);
  const expired = await browser.visit(late);
  assertErrorPage(expired);
  assert.match(headingOf(expired) ?? "", /expired/);
});
