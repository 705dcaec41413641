// What goes on working while a part of the platform is down, and what is refused.
import assert from "node:assert/strict";
import { after, beforeEach, test } from "node:test";
import * as actors from "../support/actors.ts";
import { startCluster } from "../support/index.ts";

const {
  addApp,
  addPerson,
  assertRefused,
  refresh,
  signIn,
  statusOf,
  tryPassword,
  tryRefresh,
  tryRevoke,
} = actors;
const [WINDOW, GRACE] = [5, 300];
const c = await startCluster({ config: actors.gateway(`[revocation]\noutage_grace = ${GRACE}`) });
after(() => c.stop());
const [a, b] = c.isolates;
const [app, person] = [await addApp(c, { access_token_ttl: actors.DAY }), await addPerson(c)];
const token = await c.clientToken(app);
await c.settle();

const directoryDown = () => c.failObjects({ namespace: "directory" });
const assertUnavailable = (answer: Parameters<typeof assertRefused>[0]) =>
  assertRefused(answer, "temporarily_unavailable", 503);

async function recover(): Promise<void> {
  c.kv.failureRate = 0;
  await c.failObjects(null);
  await c.advance(WINDOW);
  for (const at of c.isolates) assert.equal(await statusOf(at, token, "/strict/echo"), 200);
}
beforeEach(recover);

test("without the directory the gateway carries on for the grace, then answers 503, and recovers by itself", async () => {
  const revoked = await c.clientToken(app);
  await actors.revoke(b, app, revoked);
  await directoryDown();
  assert.equal(await statusOf(b, token, "/strict/echo"), 503);
  await c.advance(GRACE - 30);
  assert.deepEqual(
    [
      await statusOf(b, token),
      await statusOf(b, revoked),
      await statusOf(b, await b.clientToken(app)),
    ],
    [200, 401, 200],
  );
  assert.equal((await b.call("/oauth/health")).body.checks.storage, "unreachable");

  await c.advance(30 + WINDOW);
  const forwarded = c.origin.requests.length;
  const refused = await b.call("/api/echo", { token });
  assertUnavailable(refused);
  assert.ok(Number(refused.headers.get("retry-after")) > 0);
  assert.equal(c.origin.requests.length, forwarded);
  assertUnavailable(await b.tryToken(app, { grant_type: "client_credentials" }));
  assert.equal((await actors.keyIds(b)).length, 1);

  await c.failObjects(null);
  await c.advance(2);
  assert.equal(await statusOf(b, token), 200);
});

test("public routes keep working after the grace, with no identity, even with KV down as well", async () => {
  await c.failObjects();
  for (const failureRate of [0, 1]) {
    c.kv.failureRate = failureRate;
    await c.advance(WINDOW + GRACE);
    for (const options of [{}, { token }]) {
      const { status, body } = await b.call("/public/echo", options);
      assert.equal(status, 200);
      assert.equal(body.headers["x-identity-subject"], undefined);
    }
  }
});

test("one failure does not excuse an isolate that has slept since from catching up", async () => {
  const doomed = await c.clientToken(app);
  await directoryDown();
  await c.advance(WINDOW);
  assert.equal(await statusOf(b, doomed), 200);
  await c.failObjects(null);
  await actors.revoke(a, app, doomed);
  await c.advance(GRACE / 2);
  assert.equal(await statusOf(b, doomed), 401);
});

test("a read is tried again if the failure is retryable, never if the object is overloaded, and a write is not", async () => {
  await b.failObjects({ times: 1, retryable: true });
  assert.equal(await statusOf(b, token, "/strict/echo"), 200);
  await b.failObjects({ times: 1, retryable: true, overloaded: true });
  assert.equal(await statusOf(b, token, "/strict/echo"), 503);
  await b.failObjects({ namespace: "accounts", when: "after", times: 1, retryable: true });
  assertUnavailable(await tryPassword(b, app, { ...person, password: "not the password" }));
  assert.equal((await c.admin("GET", `users/${person.id}/lockout`)).failures, 1);
});

test("a change or a revocation that the directory did not take is not acknowledged", async () => {
  await directoryDown();
  assertUnavailable(await tryRevoke(a, app, token));
  assertUnavailable(await a.tryAdmin("PATCH", `users/${person.id}`, { disabled: true }));
});

test("a login that was ended during an outage loses its access tokens when the outage ends", async () => {
  const { access_token, refresh_token } = await signIn(a, app, person);
  await directoryDown();
  assertUnavailable(await tryRevoke(a, app, refresh_token));
  // A second try finds nothing left to end, and must not be acknowledged either.
  assertUnavailable(await tryRevoke(a, app, refresh_token));
  await c.advance(30);
  await recover();
  assert.equal(await statusOf(b, access_token, "/strict/echo"), 401);
  assertRefused(await tryRefresh(b, app, refresh_token));
});

test("a refresh that fails because another revocation is stuck uses up nothing", async () => {
  const [ended, kept] = [await signIn(a, app, person), await signIn(a, app, person)];
  await directoryDown();
  await tryRevoke(a, app, ended.refresh_token);
  const during = await tryRefresh(a, app, kept.refresh_token);
  await c.advance(30);
  await recover();
  await refresh(a, app, during.body.refresh_token ?? kept.refresh_token);
});

test("an outage does not show whether a name exists", async () => {
  await signIn(a, app, person);
  await directoryDown();
  const [known, unknown] = await Promise.all(
    [person.username, "nobody"].map((username) =>
      tryPassword(a, app, { username, password: "not the password" }),
    ),
  );
  assert.deepEqual(known?.body, unknown?.body);
});

test("without the accounts, JWTs and client_credentials work, and no password or refresh is taken unchecked", async () => {
  const { access_token, refresh_token } = await signIn(a, app, person);
  await c.failObjects({ namespace: "accounts" });
  assert.deepEqual(
    [await statusOf(b, access_token), await statusOf(b, await b.clientToken(app))],
    [200, 200],
  );
  assertUnavailable(await tryPassword(b, app, person));
  assertUnavailable(await tryRefresh(b, app, refresh_token));
  await c.advance(60);
  await recover();
  await refresh(b, app, refresh_token);
});

test("a refresh whose answer was lost can be retried", async () => {
  const { refresh_token } = await signIn(a, app, person);
  await a.failObjects({ namespace: "accounts", when: "after", times: 1 });
  assertUnavailable(await tryRefresh(a, app, refresh_token));
  const retried = await refresh(b, app, refresh_token);
  await c.advance(60);
  await refresh(a, app, retried.refresh_token);
});

test("without KV everything works, and KV catches up afterwards", async () => {
  c.kv.failureRate = 1;
  const [newApp, newPerson] = [await addApp(a), await addPerson(a)];
  await c.advance(600);
  assert.equal(await statusOf(a, (await signIn(b, newApp, newPerson)).access_token), 200);
  await recover();
  await c.settle();
  assert.ok(c.kv.contents().has(`user/${newPerson.id}`));
});

test("an isolate that starts during an outage has no grace, and serves public routes", async () => {
  await c.advance(60);
  await c.restart();
  await directoryDown();
  assert.equal(await statusOf(b, token), 503);
  assert.equal((await b.call("/public/echo")).status, 200);
});
