// private_key_jwt (RFC 7523): a client with no shared secret, whose assertions work once.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { SignJWT, exportJWK } from "jose";
import * as oidc from "openid-client";
import * as actors from "../support/actors.ts";
import { type Changes, newClientKey } from "../support/client-keys.ts";
import type { Client } from "../support/client.ts";
import { DEVICE_GRANT } from "../support/device.ts";
import { startCluster, startOrigin, startWorker } from "../support/index.ts";
import { discover, headersAtOrigin } from "../support/openid-client.ts";

const { CALLBACK, MINUTE, addApp, assertRefused, times } = actors;
const issuer = "https://auth.example.com";
const c = await startCluster({ issuer, config: actors.gateway() });
const publisher = await startOrigin();
after(() => Promise.all([c.stop(), publisher.stop()]));
const [key, otherKey] = [await newClientKey(c), await newClientKey(c)];
const addKeyed = async (fields: object = {}, at: Client = c) =>
  (await addApp(at, { jwks: key.jwks, ...fields }))[0];
const service = await addKeyed();

const tryOwn = (fields: object, at: Client = c) =>
  at.call("/oauth/token", { form: { grant_type: "client_credentials", ...fields } });
const statusWith = async (client: string, holder = key, changes?: Changes) =>
  (await tryOwn(await holder.asserting(client, changes))).status;

test("openid-client gets, introspects, refreshes and revokes tokens", async () => {
  const config = await discover(c, service, oidc.PrivateKeyJwt(key.pair.privateKey));
  const own = await oidc.clientCredentialsGrant(config);
  assert.equal((await headersAtOrigin(config, own.access_token))["x-identity-subject"], service);
  assert.equal((await oidc.tokenIntrospection(config, own.access_token)).active, true);

  const { username, password } = await actors.addPerson(c);
  const first = await oidc.genericGrantRequest(config, "password", { username, password });
  const second = await oidc.refreshTokenGrant(config, first.refresh_token!);
  await oidc.tokenRevocation(config, second.refresh_token!);
  assert.equal((await oidc.tokenIntrospection(config, second.access_token)).active, false);
});

test("every endpoint that authenticates clients takes an assertion, once", async () => {
  const client = await addKeyed({
    grant_types: ["client_credentials", "authorization_code", DEVICE_GRANT],
  });
  const token = (await tryOwn(await key.asserting(service))).body.access_token;
  const forms = {
    token: { grant_type: "client_credentials" },
    introspect: { token },
    check_token: { token },
    revoke: { token: "unknown" },
    par: { response_type: "code", redirect_uri: CALLBACK },
    device_authorization: {},
  };
  for (const [endpoint, fields] of Object.entries(forms)) {
    const form = { ...fields, ...(await key.asserting(client)) };
    assert.ok((await c.call(`/oauth/${endpoint}`, { form })).status < 300, endpoint);
    assertRefused(await c.call(`/oauth/${endpoint}`, { form }), "invalid_client", 401);
    assertRefused(await tryOwn(form), "invalid_client", 401);
  }
});

test("a replayed assertion is refused: in a race, at another isolate and after a deploy", async () => {
  const assertion = await key.asserting(service, { claims: { exp: c.now() + 60 * MINUTE } });
  const answers = await times(8, (index) => tryOwn(assertion, c.isolates[index % 2]));
  assert.deepEqual(answers.map(({ status }) => status).sort(), [200, ...Array(7).fill(401)]);
  await c.restart();
  await c.advance(50 * MINUTE);
  assertRefused(await tryOwn(assertion), "invalid_client", 401);

  await c.failObjects({ namespace: "accounts" });
  const unchecked = await statusWith(service);
  await c.failObjects(null);
  assert.equal(unchecked, 503);
});

test("a request that starts again, because its user has changed, is no replay", async () => {
  const { id, username, password } = await actors.addPerson(c);
  const signIn = async () =>
    tryOwn(
      { ...(await key.asserting(service)), grant_type: "password", username, password },
      c.isolates[1],
    );
  const { refresh_token } = (await signIn()).body;
  await c.admin("PATCH", `users/${id}`, { authorities: ["new"] });
  const form = { ...(await key.asserting(service)), grant_type: "refresh_token", refresh_token };
  const renewed = await c.isolates[1].call("/oauth/token", { form, ...(await key.proving()) });
  assert.equal(renewed.status, 200);
});

test("every algorithm that discovery lists works, under a key that names none", async () => {
  const { body } = await c.call("/.well-known/openid-configuration");
  for (const alg of body.token_endpoint_auth_signing_alg_values_supported) {
    const holder = await newClientKey(c, alg);
    assert.equal(await statusWith(await addKeyed({ jwks: holder.jwks }), holder), 200, alg);
  }
});

test("an assertion with any flaw is refused", async () => {
  const other = await addKeyed();
  const flaws: Record<string, Changes> = {
    "another subject": { claims: { sub: other } },
    "no issuer": { claims: { iss: undefined } },
    "an unknown issuer": { claims: { iss: "nobody", sub: "nobody" } },
    "no audience": { claims: { aud: [] } },
    "another audience": { claims: { aud: "https://other.example" } },
    "a second audience": { claims: { aud: [issuer, "https://other.example"] } },
    "the endpoint as its audience": { claims: { aud: `${issuer}/oauth/token` } },
    "no id": { claims: { jti: undefined } },
    "no expiry": { claims: { exp: undefined } },
    "a past expiry": { claims: { exp: c.now() - 1 } },
    "a distant expiry": { claims: { exp: c.now() + 120 * MINUTE } },
    "a huge expiry": { claims: { exp: 1e300 } },
    "a future start": { claims: { nbf: c.now() + 10 * MINUTE } },
    "too many bytes": { claims: { jti: "x".repeat(8192) } },
    "a proof's type": { header: { typ: "dpop+jwt" } },
    "an unknown key id": { header: { kid: "other" } },
  };
  for (const [flaw, changes] of Object.entries(flaws))
    assert.equal(await statusWith(service, key, changes), 401, flaw);
  const ownKey = { header: { kid: key.thumbprint, jwk: otherKey.jwk } };
  assert.equal(await statusWith(service, otherKey, ownKey), 401);

  const good = await key.asserting(service);
  const claims = { iss: service, sub: service, aud: issuer, jti: "1", exp: c.now() + 60 };
  const mac = new SignJWT(claims).setProtectedHeader({ alg: "HS256" });
  for (const fields of [
    { client_assertion: await mac.sign(Buffer.from(JSON.stringify(key.jwk))) },
    { client_assertion: "not a JWT" },
    { client_assertion_type: "other" },
    { client_id: other },
  ])
    assertRefused(await tryOwn({ ...good, ...fields }), "invalid_client", 401);
  assertRefused(await tryOwn({ ...good, client_secret: "x" }), "invalid_request");
  assert.equal((await tryOwn({ ...good, client_id: service })).status, 200);
});

test("an assertion may be typed, have no key id, and list the issuer", async () => {
  const header = { typ: "client-authentication+jwt", kid: undefined };
  assert.equal(await statusWith(service, key, { header, claims: { aud: [issuer] } }), 200);
});

test("accept_endpoint_audience takes this server's endpoints, and no other audience", async () => {
  const client = await addKeyed({ accept_endpoint_audience: true });
  const endpoint = `${issuer}/oauth/token`;
  const audiences = [endpoint, [issuer, endpoint], [endpoint, "https://other.example"], []];
  const statuses = audiences.map((aud) => statusWith(client, key, { claims: { aud } }));
  assert.deepEqual(await Promise.all(statuses), [200, 200, 401, 401]);
});

test("a client with keys has no secret, and one without keys takes no assertion", async () => {
  assert.deepEqual((await c.admin("GET", `clients/${service}`)).secrets, []);
  assertRefused(await tryOwn({ client_id: service }), "invalid_client", 401);
  assertRefused(
    await c.tryToken([service, ""], { grant_type: "client_credentials" }),
    "invalid_client",
    401,
  );
  assert.equal(await statusWith((await addApp(c))[0]), 401);
});

test("the management API takes only public keys, from one place, that can be used", async () => {
  for (const fields of [
    { jwks: { keys: [await exportJWK(key.pair.privateKey)] } },
    { jwks: { keys: [{ kty: "oct", k: "AAAA" }] } },
    { jwks: { keys: [{ kty: "EC" }] } },
    { jwks: { keys: [] } },
    { jwks: key.jwk },
    { jwks: { keys: [{ ...key.jwk, kid: "x".repeat(17_000) }] } },
    { jwks: key.jwks, jwks_uri: "https://app.example/keys" },
    { jwks_uri: "http://app.example/keys" },
  ]) {
    const answer = await c.tryAdmin("POST", "clients", { client_id: "refused", ...fields });
    assertRefused(answer, "invalid_request");
  }
});

test("a replaced key, and a disabled client's, stop at once at every isolate", async () => {
  const client = await addKeyed();
  const statuses = async (holder = key) =>
    times(
      2,
      async (index) => (await tryOwn(await holder.asserting(client), c.isolates[index])).status,
    );
  assert.deepEqual(await statuses(), [200, 200]);
  await c.admin("PATCH", `clients/${client}`, { jwks: otherKey.jwks });
  assert.deepEqual([...(await statuses()), ...(await statuses(otherKey))], [401, 401, 200, 200]);
  await c.admin("PATCH", `clients/${client}`, { enabled: false });
  assert.deepEqual(await statuses(otherKey), [401, 401]);
});

test("jwks_uri is fetched once, and again for a new key, but not for each unknown one", async () => {
  let published = key.jwks;
  publisher.on("/keys", (_, response) => response.end(JSON.stringify(published)));
  const client = await addKeyed({ jwks: undefined, jwks_uri: `${publisher.url}/keys` });
  assert.deepEqual(await times(3, () => statusWith(client)), [200, 200, 200]);
  assert.equal(publisher.requests.length, 1);
  published = otherKey.jwks;
  assert.equal(await statusWith(client, otherKey), 200);
  assert.deepEqual(await times(3, () => statusWith(client)), [401, 401, 401]);
  assert.equal(publisher.requests.length, 2);

  publisher.on("/down", (_, response) => response.writeHead(500).end());
  assert.equal(
    await statusWith(await addKeyed({ jwks: undefined, jwks_uri: `${publisher.url}/down` })),
    503,
  );
});

test("an export and an import keep a client's keys and what it requires", async () => {
  const demands = { require_dpop: true, require_par: true, accept_endpoint_audience: true };
  const client = await addKeyed(demands);
  const { items } = await c.admin("GET", "export/clients");
  const clients = items.filter((item: any) => item.client_id === client);
  await using w = await startWorker({ issuer, config: actors.gateway() });
  await w.advance(c.now() - w.now());
  await w.admin("POST", "import", { restore: true, clients });
  assert.partialDeepStrictEqual(await w.admin("GET", `clients/${client}`), {
    ...demands,
    secrets: [],
  });
  assertRefused(await tryOwn(await key.asserting(client), w), "invalid_dpop_proof");
  const form = { grant_type: "client_credentials", ...(await key.asserting(client)) };
  assert.equal((await w.call("/oauth/token", { form, ...(await key.proving()) })).status, 200);
});

test("wrong assertions count against their address, and stored ones against their client", async () => {
  const config = actors.gateway("[rate_limits]\nper_address = 2\nper_client = 3");
  await using w = await startWorker({ issuer, config });
  const [right, wrong] = [await newClientKey(w), await newClientKey(w)];
  const client = await addKeyed({ jwks: right.jwks }, w);
  async function statusesFrom(address: string, holder = right) {
    const statuses = [];
    for (let count = 0; count < 4; count++) {
      const form = { grant_type: "client_credentials", ...(await holder.asserting(client)) };
      statuses.push((await w.call("/oauth/token", { form, address })).status);
    }
    return statuses;
  }
  assert.deepEqual(await statusesFrom("192.0.2.1", wrong), [401, 401, 429, 429]);
  assert.deepEqual(await statusesFrom("192.0.2.2"), [200, 200, 200, 429]);
});
