// What keeping up with revocations costs, counted in calls.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { decodeJwt } from "jose";
import * as actors from "../support/actors.ts";
import { startCluster } from "../support/index.ts";

const { addApp, addPerson, revoke, signIn, statusOf, times } = actors;
// So long that only the test's clock makes a view old.
const WINDOW = 300;
const c = await startCluster({
  isolates: 3,
  dataCentres: 2,
  config: actors.gateway(`[revocation]\nwindow = ${WINDOW}`),
});
after(() => c.stop());
const [here, abroad, nextDoor] = c.isolates;
const lasting = { access_token_ttl: actors.DAY };
const [app, person] = [await addApp(c, lasting), await addPerson(c)];
const token = await c.clientToken(app);
await c.settle();

const NO_CALLS = {
  kvReads: 0,
  kvWrites: 0,
  directory: 0,
  mirrors: 0,
  farTrips: 0,
  accounts: 0,
  cacheReads: 0,
  cacheWrites: 0,
};
const passes = async (at: typeof here, bearer: string, path?: string) =>
  assert.equal(await statusOf(at, bearer, path), 200);

test("an ordinary request makes no storage call: with a cached JWT, a new JWT, an opaque token or a cookie", async () => {
  const opaque = await c.clientToken(await addApp(c, { token_format: "opaque" }));
  const cookie = await actors.cookieOf(c, await actors.browserOf(c, person), "site");
  const unseen = await times(5, () => c.clientToken(app));
  const round = async (jwt: string) => {
    await Promise.all([passes(abroad, token), passes(abroad, jwt), passes(abroad, opaque)]);
    assert.equal(await actors.statusOfCookie(abroad, cookie), 200);
  };
  await round(token);
  await c.advance(10);
  assert.deepEqual(await abroad.count(() => Promise.all(unseen.map(round))), {
    ...NO_CALLS,
    fetches: 20,
  });
});

test("an isolate that has slept catches up before it answers", async () => {
  const doomed = await c.clientToken(app);
  await passes(abroad, doomed);
  await revoke(here, app, doomed);
  await c.advance(WINDOW);
  assert.deepEqual(new Set(await times(10, () => statusOf(abroad, doomed))), new Set([401]));
});

test("a busy isolate refreshes ahead of time, and no request waits for it", async () => {
  const doomed = await c.clientToken(app);
  await passes(abroad, doomed, "/strict/echo");
  await revoke(here, app, doomed);
  await c.advance(WINDOW * 0.7);
  await passes(abroad, doomed);
  await actors.eventually(
    "the revocation arrives",
    async () => (await statusOf(abroad, doomed)) === 401,
  );
});

test("a strict route asks the source on each request, and sees a revocation at once", async () => {
  const doomed = await c.clientToken(app);
  await passes(abroad, doomed, "/strict/echo");
  assert.equal(
    (await abroad.count(() => times(5, () => passes(abroad, doomed, "/strict/echo")))).directory,
    5,
  );
  await revoke(here, app, doomed);
  assert.equal(await statusOf(abroad, doomed, "/strict/echo"), 401);
});

test("the source gets one call for each data centre, however many isolates and requests", async () => {
  for (const at of c.isolates) await passes(at, token, "/strict/echo");
  await c.advance(WINDOW);
  const calls = [];
  for (const at of [here, nextDoor, abroad])
    calls.push((await at.count(() => times(20, () => passes(at, token)))).directory);
  assert.deepEqual(calls, [1, 0, 1]);
});

test("a slow directory is not asked by every request that waits for it", async () => {
  await c.advance(WINDOW);
  await abroad.failObjects({ namespace: "directory", slowMs: 2500 });
  const { directory } = await abroad.count(() => times(20, () => passes(abroad, token)));
  await abroad.failObjects(null);
  assert.ok(directory <= 5, `It got ${directory} calls.`);
});

test("revoking in a loop stops growing the feed, still revokes, and harms nobody else", async () => {
  const [looper, other] = [await addApp(c, { reuse_refresh_token: true }), await addPerson(c)];
  const untouched = [
    (await signIn(c, looper, other)).access_token,
    (await signIn(c, app, person)).access_token,
  ];
  const { refresh_token } = await signIn(c, looper, person);
  const directory = (await c.objects()).find(({ namespace }) => namespace === "directory")!;
  const entries = async () =>
    (await c.sql(directory, "SELECT count(*) AS n FROM rows WHERE key LIKE 'feed/%'"))[0].n;
  const mint = async (): Promise<string> =>
    (await actors.refresh(c, looper, refresh_token)).access_token;
  const before = await entries();
  const revoked = await times(200, mint);
  await Promise.all(revoked.map((each) => revoke(c, looper, each)));
  for (let round = 0; round < 10; round++) {
    revoked.push(await mint());
    await revoke(c, looper, revoked.at(-1)!);
  }
  assert.ok((await entries()) - before <= 201);
  await c.advance(WINDOW);
  for (const each of revoked.slice(195)) assert.equal(await statusOf(abroad, each), 401);
  for (const each of [...untouched, await mint()]) await passes(abroad, each);
});

test("a cold isolate loads every page of a long feed before it answers, and its neighbour takes them from the cache", async () => {
  const [early, late] = [await c.clientToken(app), await c.clientToken(app)];
  const revokeIds = (ids: unknown[]) =>
    c.admin("POST", "tokens/revoke", { ids, expires_at: c.now() + actors.DAY });
  await revokeIds([decodeJwt(early).jti]);
  for (let batch = 0; batch < 5; batch++)
    await revokeIds(Array.from({ length: 1000 }, (_, index) => `${batch}-${index}`));
  await revokeIds([decodeJwt(late).jti]);
  await c.settle();
  await c.restart();
  const calls = [];
  for (const at of [here, nextDoor]) {
    const check = async () =>
      assert.deepEqual(
        await Promise.all([late, early, token].map((each) => statusOf(at, each))),
        [401, 401, 200],
      );
    calls.push((await at.count(check)).directory);
  }
  assert.deepEqual(calls, [2, 0]);
});
