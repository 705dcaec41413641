// State does not pile up: alarms delete what has expired, and each account's share is bounded.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import * as actors from "../support/actors.ts";
import { startWorker } from "../support/index.ts";
import type { KnownObject } from "../support/protocol.ts";

const { DAY, addApp, addPerson, browserOf, codeFor, eventually, signIn, statusOf, times, tryCode } =
  actors;
const w = await startWorker({ config: actors.gateway() });
after(() => w.stop());
const app = await addApp(w);

async function keysIn(object: KnownObject): Promise<string[]> {
  const exists =
    (await w.sql(object, "SELECT 1 FROM sqlite_master WHERE name = 'rows'")).length > 0;
  return exists ? (await w.sql(object, "SELECT key FROM rows")).map(({ key }) => key) : [];
}

async function stored(name: string): Promise<string[]> {
  const objects = (await w.objects()).filter((object) => object.name?.startsWith(name));
  return (await Promise.all(objects.map(keysIn))).flat();
}

/** Copies of a row stand in for hundreds of sign-ins, which would each cost a password hash. */
const upTo = (count: number) =>
  `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ${count})`;
const countOf = (keys: string[], kind: string) =>
  keys.filter((key) => key.startsWith(`${kind}/`)).length;

test("a client's JWT, a guess at an unknown name and made-up tokens store nothing", async () => {
  await w.clientToken(app);
  const before = await stored("");
  assert.equal((await w.count(() => w.clientToken(app))).accounts, 0);
  await actors.tryPassword(w, app, { username: "nobody", password: "not the password" });
  await actors.revoke(w, app, "ewr_nobody.a.b");
  assert.equal(await statusOf(w, "ewa_nobody.a"), 401);
  assert.deepEqual(
    (await stored("")).filter((key) => !before.includes(key)),
    [],
  );
});

test("alarms delete expired state, down to an account's database and the feed's entries", async () => {
  const [person, kept] = [
    await addPerson(w),
    await addApp(w, { token_format: "opaque", login_policy: "same_token" }),
  ];
  const browser = await browserOf(w, person);
  await codeFor(browser, app);
  await signIn(w, kept, person);
  await actors.revoke(w, app, (await signIn(w, app, person)).refresh_token);
  await actors.tryPassword(w, app, { ...person, password: "not the password" });
  const kinds = new Set((await stored(person.id)).map((key) => key.split("/")[0]));
  for (const kind of ["login", "code", "used-code", "grant", "token", "kept", "failures"])
    assert.ok(kinds.has(kind), kind);
  assert.ok(countOf(await stored("directory"), "feed") > 0);

  await eventually(
    "the directory has copied its records",
    async () => countOf(await stored("directory"), "outbox") === 0,
  );
  await w.advance(32 * DAY);
  const account = (await w.objects()).find(({ name }) => name === person.id)!;
  await eventually(
    "the account has no tables",
    async () =>
      (await w.sql(account, "SELECT 1 FROM sqlite_master WHERE name = 'rows'")).length === 0,
  );
  await eventually(
    "the feed is empty",
    async () => countOf(await stored("directory"), "feed") === 0,
  );
  assert.equal(await statusOf(w, (await signIn(w, app, person)).access_token), 200);
});

test("an account keeps at most 200 open codes, and the newest works", async () => {
  const person = await addPerson(w);
  const browser = await browserOf(w, person);
  await times(205, () => codeFor(browser, app));
  const newest = await codeFor(browser, app);
  assert.ok(countOf(await stored(person.id), "code") <= 200);
  assert.equal((await tryCode(w, app, newest)).status, 200);
});

test("a client that signs in without end loses its own oldest grants, and no other client's", async () => {
  const [person, quiet] = [await addPerson(w), await addApp(w)];
  const [other, oldest] = [await signIn(w, quiet, person), await signIn(w, app, person)];
  const account = (await w.objects()).find(({ name }) => name === person.id)!;
  const copies = `${upTo(250)}
    INSERT INTO rows SELECT 'grant/copy' || i, json_set(value, '$.data.id', 'copy' || i, '$.data.last_used_at', CAST(? AS INTEGER)), expires
    FROM rows, n WHERE key LIKE 'grant/%' AND value ->> '$.data.terms.client_id' = ?`;
  await w.advance(10);
  await w.sql(account, copies, w.now(), app[0]);
  const browser = await browserOf(w, person);
  await w.advance(10);
  const answers = await times(20, async () => tryCode(w, app, await codeFor(browser, app)));
  assert.ok(countOf(await stored(person.id), "grant") <= 256 + 1);
  actors.assertRefused(await actors.tryRefresh(w, app, oldest.refresh_token));
  await actors.refresh(w, quiet, other.refresh_token);
  for (const { body } of answers) await actors.refresh(w, app, body.refresh_token);
});

test("an account keeps at most 100 browser logins and 2,000 opaque tokens, and the newest work", async () => {
  const [person, opaque] = [await addPerson(w), await addApp(w, { token_format: "opaque" })];
  const newOfEach = async () => [
    await browserOf(w, person),
    (await signIn(w, opaque, person)).access_token,
  ];
  await newOfEach();
  const account = (await w.objects()).find(({ name }) => name === person.id)!;
  await w.sql(
    account,
    `${upTo(2000)} INSERT INTO rows SELECT key || i, value, expires - 1 FROM rows, n WHERE key LIKE 'login/%' OR key LIKE 'token/%'`,
  );
  const [browser, token] = await newOfEach();
  const keys = await stored(person.id);
  assert.deepEqual([countOf(keys, "login"), countOf(keys, "token")], [100, 2000]);
  assert.equal(await statusOf(w, token), 200);
  await codeFor(browser, app);
});

test("refreshing without end adds no rows", async () => {
  const person = await addPerson(w);
  let { refresh_token } = await signIn(w, app, person);
  const before = await stored(person.id);
  for (let round = 0; round < 20; round++)
    ({ refresh_token } = await actors.refresh(w, app, refresh_token));
  assert.deepEqual(await stored(person.id), before);
});
