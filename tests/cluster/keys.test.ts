// Rotating and withdrawing signing keys, and changing the secret that seals them.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { after, test } from "node:test";
import { createLocalJWKSet, decodeProtectedHeader, jwtVerify } from "jose";
import * as actors from "../support/actors.ts";
import { SECRET, startCluster } from "../support/index.ts";

const { DAY, MINUTE, eventually, keyIds, statusOf, times } = actors;
// The long window keeps the second isolate's view old, as it can be for any request.
const WINDOW = 300;
const settings = (algorithm: string) =>
  actors.gateway(`[tokens]\nalgorithm = "${algorithm}"\n[revocation]\nwindow = ${WINDOW}`);
const c = await startCluster({ config: settings("ES256") });
after(() => c.stop());
const [a, b] = c.isolates;
const app = await actors.addApp(c, { access_token_ttl: 2 * DAY });
const kidOf = (token: string) => decodeProtectedHeader(token).kid!;
const signingKid = async (at = a) => kidOf(await at.clientToken(app));
const newSecret = () => randomBytes(32).toString("base64url");

test("a key rotated on demand is published for longer than the JWKS is cached before it signs", async () => {
  const old = await signingKid();
  const [{ kid, state }] = (await a.admin("POST", "keys/rotate", {})).items;
  assert.equal(state, "pending");
  const { headers, body } = await b.call("/.well-known/jwks.json");
  await c.advance(Number(/max-age=(\d+)/.exec(headers.get("cache-control")!)![1]));
  const last = await b.clientToken(app);
  assert.equal(kidOf(last), old);
  await c.advance(5 * MINUTE);
  assert.equal(
    (await jwtVerify(await b.clientToken(app), createLocalJWKSet(body))).protectedHeader.kid,
    kid,
  );

  await c.advance(2 * DAY - 10 * MINUTE);
  assert.equal(await statusOf(a, last), 200, "The old key is kept until its last token expires.");
  assert.deepEqual(await keyIds(a), [old, kid]);
  await c.advance(15 * MINUTE);
  assert.deepEqual(await keyIds(a), [kid]);
});

test("after 90 days the isolates publish one successor between them", async () => {
  const old = await signingKid();
  await c.advance(87 * DAY);
  assert.deepEqual(await keyIds(a), [old]);
  await c.advance(DAY);
  assert.deepEqual(
    new Set(await times(10, (index) => signingKid(index % 2 ? a : b))),
    new Set([old]),
  );
  await eventually("a successor is published", async () => (await keyIds(b)).length > 1);
  await c.advance(10 * MINUTE);
  assert.deepEqual(await keyIds(a), [old, await signingKid(b)]);
});

test("in an emergency a key is withdrawn with its tokens, while new tokens and refreshes work at once", async () => {
  const { access_token, refresh_token } = await actors.signIn(a, app, await actors.addPerson(a));
  assert.equal(await statusOf(b, access_token), 200);
  await a.admin("DELETE", `keys/${kidOf(access_token)}`);
  const fresh = await times(
    10,
    async () => (await actors.refresh(a, app, refresh_token)).access_token,
  );
  await b.failObjects({ namespace: "directory", slowMs: 100 });
  assert.deepEqual(new Set(await times(10, (index) => statusOf(b, fresh[index]))), new Set([200]));
  await b.failObjects(null);
  await c.advance(WINDOW);
  assert.equal(await statusOf(b, access_token), 401);
  assert.ok(!(await keyIds(b)).includes(kidOf(access_token)));
});

test("rotating at once keeps the old key's tokens", async () => {
  const before = await a.clientToken(app);
  await a.admin("POST", "keys/rotate", { now: true });
  assert.notEqual(await signingKid(b), kidOf(before));
  assert.equal(await statusOf(b, before), 200);
});

test("a wrong secret gives a clear error and never new keys, even when a rotation is due", async () => {
  await c.advance(91 * DAY);
  const keys = (await c.admin("GET", "keys")).items;
  await c.restart({ vars: { EDGEWARDEN_SECRET: newSecret() } });
  for (const answer of [
    await a.tryToken(app, { grant_type: "client_credentials" }),
    await b.tryAdmin("POST", "keys/rotate", {}),
    await b.tryAdmin("POST", "keys/reseal", {}),
  ]) {
    actors.assertRefused(answer, "server_error", 500);
    assert.match(
      answer.body.error_description,
      /EDGEWARDEN_SECRET does not open the stored signing keys/,
    );
  }
  const health = await b.call("/oauth/health");
  assert.deepEqual(
    [health.status, /EDGEWARDEN_SECRET/.test(health.body.checks.signing_keys)],
    [503, true],
  );
  await eventually("the rotation has given up", async () =>
    (await c.events({ event: "background_failed" })).some(({ reason }) =>
      reason.includes("EDGEWARDEN_SECRET"),
    ),
  );
  assert.deepEqual((await c.admin("GET", "keys")).items, keys);
});

const second = newSecret();

test("the documented change of secret keeps the keys, the tokens and the logins", async () => {
  await c.restart({ vars: { EDGEWARDEN_SECRET: SECRET } });
  const person = await actors.addPerson(c);
  const [browser, tokens] = [
    await actors.browserOf(c, person),
    await actors.signIn(c, app, person),
  ];
  await eventually(
    "the rotation that was due is published",
    async () => (await keyIds(a)).length > 1,
  );
  const keys = await keyIds(a);
  await c.settle();
  const allIsWell = async () => {
    assert.deepEqual(
      [
        await statusOf(b, tokens.access_token),
        await statusOf(a, await b.clientToken(app)),
        await keyIds(b),
      ],
      [200, 200, keys],
    );
    Object.assign(tokens, {
      refresh_token: (await actors.refresh(b, app, tokens.refresh_token)).refresh_token,
    });
    assert.equal(
      JSON.parse((await browser.visit("/site/echo")).text).headers["x-identity-subject"],
      person.id,
    );
  };
  await c.restart({ vars: { EDGEWARDEN_SECRET: second, EDGEWARDEN_SECRET_PREVIOUS: SECRET } });
  await allIsWell();
  await c.admin("POST", "keys/reseal", {});
  await c.advance(WINDOW);
  await c.restart({ vars: { EDGEWARDEN_SECRET_PREVIOUS: undefined } });
  await allIsWell();
});

test("if the secret is lost, withdrawing every key starts afresh, with the configured algorithm", async () => {
  const old = await a.clientToken(app);
  await c.restart({ vars: { EDGEWARDEN_SECRET: newSecret() }, config: settings("EdDSA") });
  await Promise.all(
    (await c.admin("GET", "keys")).items.map(({ kid }: { kid: string }) =>
      c.admin("DELETE", `keys/${kid}`),
    ),
  );
  const fresh = await b.clientToken(app);
  assert.deepEqual(
    [decodeProtectedHeader(fresh).alg, await statusOf(b, fresh), await statusOf(b, old)],
    ["EdDSA", 200, 401],
  );
});

test("a changed algorithm is a rotation like any other", async () => {
  await c.restart({ config: settings("ES256") });
  const before = await a.clientToken(app);
  assert.equal(decodeProtectedHeader(before).alg, "EdDSA");
  await eventually("a successor is published", async () => (await keyIds(a)).length > 1);
  await c.advance(10 * MINUTE);
  assert.deepEqual(
    [decodeProtectedHeader(await b.clientToken(app)).alg, await statusOf(b, before)],
    ["ES256", 200],
  );
});
