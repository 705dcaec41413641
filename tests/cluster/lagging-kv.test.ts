// Flows that break on a KV which lags, caches misses, limits writes and fails at random, and a
// crash under load.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { decodeJwt, decodeProtectedHeader } from "jose";
import * as actors from "../support/actors.ts";
import { startCluster } from "../support/index.ts";

const {
  addApp,
  addPerson,
  assertRefused,
  eventually,
  signIn,
  statusOf,
  times,
  tryPassword,
  tryRefresh,
} = actors;
const GRACE = 120;
const c = await startCluster({
  seed: 5,
  config: actors.gateway(`[tokens]\nrefresh_grace = ${GRACE}`),
});
after(() => c.stop());
const [a, b] = c.isolates;
const either = (index: number) => (index % 2 ? a : b);
const app = await addApp(c);

async function copiedToKv(holds: (contents: Map<string, string>) => boolean): Promise<void> {
  await eventually("KV has the last change", async () => {
    await c.advance(61);
    return holds(c.kv.contents());
  });
  await c.settle();
}

test("50 first requests on empty storage make one key, and each token works at the other isolate", async () => {
  await c.failObjects({ namespace: "directory", slowMs: 30 });
  const tokens = await times(50, (index) => either(index).clientToken(app));
  assert.equal(new Set(tokens.map((token) => decodeProtectedHeader(token).kid)).size, 1);
  assert.deepEqual(
    new Set(await times(50, (index) => statusOf(either(index + 1), tokens[index]!))),
    new Set([200]),
  );
  assert.equal((await c.admin("GET", "keys")).items.length, 1);
  await c.failObjects(null);
});

for (const failureRate of [0, 0.3]) {
  const scenario = (name: string, run: () => Promise<void>) =>
    test(`${name}, with ${failureRate * 100}% of KV's calls failing`, () => {
      c.kv.failureRate = failureRate;
      return run();
    });

  scenario("a new role, client and user work at once where their absence was cached", async () => {
    const [client_id, username, role] = ["app", "user", "ROLE"].map(actors.uniqueName) as [
      string,
      string,
      string,
    ];
    assertRefused(
      await b.tryToken([client_id, "secret"], { grant_type: "client_credentials" }),
      "invalid_client",
      401,
    );
    assertRefused(await tryPassword(b, app, { username, password: "not yet" }));
    await a.admin("POST", "roles", { name: role, permissions: ["album:read"] });
    const { access_token } = await signIn(
      b,
      await addApp(a, { client_id }),
      await addPerson(a, { username, roles: [role] }),
    );
    assert.equal(await statusOf(a, access_token, "/album/echo"), 200);
  });

  scenario("an old password stops at once and stays stopped while KV catches up", async () => {
    const person = await addPerson(a);
    await copiedToKv((contents) => contents.has(`user/${person.id}`));
    await signIn(b, app, person);
    await a.admin("PATCH", `users/${person.id}`, { password: "a brand-new password" });
    for (const wait of [0, 59, 2 * actors.HOUR]) {
      await c.advance(wait);
      assertRefused(await tryPassword(b, app, person));
      await signIn(b, app, { ...person, password: "a brand-new password" });
    }
  });

  scenario("of one name created several times at once, one is kept", async () => {
    const username = actors.uniqueName("twin");
    const answers = await times(6, (index) =>
      either(index).tryAdmin("POST", "users", {
        username: index < 3 ? username : username.toUpperCase(),
      }),
    );
    assert.deepEqual(
      answers.map(({ status }) => status).toSorted(),
      [201, 409, 409, 409, 409, 409],
    );
  });

  scenario("a name that passes to another user leads to that user at once", async () => {
    const first = await addPerson(a);
    await copiedToKv((contents) => contents.has(`name//${first.username}`));
    await signIn(b, app, first);
    await a.admin("DELETE", `users/${first.id}`);
    const second = await addPerson(a, { username: first.username });
    assertRefused(await tryPassword(b, app, first));
    assert.equal(decodeJwt((await signIn(b, app, second)).access_token).sub, second.id);
  });

  scenario("ten edits of one record at once are all kept, and KV ends with the last", async () => {
    const { id } = await a.admin("POST", "users", { username: actors.uniqueName("busy") });
    await times(10, (index) =>
      either(index).admin("PATCH", `users/${id}`, { attributes: { [`edit${index}`]: index } }),
    );
    const { attributes, revision } = await b.admin("GET", `users/${id}`);
    assert.equal(Object.keys(attributes).length, 10);
    await copiedToKv(
      (contents) => JSON.parse(contents.get(`user/${id}`) ?? "{}").data?.revision === revision,
    );
  });
}

test("once KV has caught up, a sign-in reads its records there and not from the directory", async () => {
  c.kv.failureRate = 0;
  const person = await addPerson(a);
  await copiedToKv((contents) => contents.has(`user/${person.id}`));
  const { kvReads, directory } = await b.count(() => signIn(b, app, person));
  assert.ok(kvReads >= 2);
  assert.equal(directory, 1, "Only the feed is read.");
});

test("a client's deleted secret stops at once at an isolate that holds the client", async () => {
  const client = await addApp(a);
  await c.settle();
  await b.clientToken(client);
  const [{ id }] = (await a.admin("GET", `clients/${client[0]}`)).secrets;
  await a.admin("DELETE", `clients/${client[0]}/secrets/${id}`);
  assertRefused(
    await b.tryToken(client, { grant_type: "client_credentials" }),
    "invalid_client",
    401,
  );
});

test("after SIGKILL under load, nothing acknowledged is lost and nothing consumed or revoked comes back", async () => {
  c.kv.failureRate = 0.2;
  const [person, lockedOut] = [await addPerson(a), await addPerson(a)];
  await times(5, () => tryPassword(b, app, { ...lockedOut, password: "not the password" }));
  const browser = await actors.browserOf(a, person);
  const [keys, chain] = [await actors.keyIds(a), [(await signIn(a, app, person)).refresh_token]];
  const done = { users: [] as string[], revoked: [] as string[], codes: [] as string[], chain };
  const steps = [
    async () =>
      done.users.push((await b.admin("POST", "users", { username: actors.uniqueName("load") })).id),
    async () => {
      const token = await a.clientToken(app);
      await actors.revoke(b, app, token);
      done.revoked.push(token);
    },
    async () => {
      const code = await actors.codeFor(browser, app);
      assert.equal((await actors.tryCode(b, app, code)).status, 200);
      done.codes.push(code);
    },
    async () => chain.push((await actors.refresh(a, app, chain.at(-1))).refresh_token),
  ];
  // Each loop runs until the kill breaks its request in flight.
  let killing = false;
  const load = Promise.all(
    steps.map(async (step) => {
      try {
        for (;;) await step();
      } catch (error) {
        if (!killing) throw error;
      }
    }),
  );
  await Promise.race([
    load,
    eventually("each kind of work is done ten times", async () =>
      Object.values(done).every(({ length }) => length >= 10),
    ),
  ]);
  killing = true;
  await c.kill();
  await load;
  await c.restart();

  assert.deepEqual(await actors.keyIds(b), keys);
  for (const id of done.users) await a.admin("GET", `users/${id}`);
  for (const token of done.revoked) assert.equal(await statusOf(a, token), 401);
  for (const code of done.codes) assertRefused(await actors.tryCode(a, app, code));
  assertRefused(await tryPassword(a, app, lockedOut));
  await actors.codeFor(browser, app);
  const latest = await actors.refresh(b, app, chain.at(-1));
  await c.advance(GRACE + 1);
  await actors.refresh(b, app, latest.refresh_token);
  assertRefused(await tryRefresh(b, app, chain.at(-2)));
  await copiedToKv((contents) => done.users.every((id) => contents.has(`user/${id}`)));
});
