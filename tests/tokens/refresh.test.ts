// Staying signed in: refresh tokens, and each client's policy on several logins.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { decodeJwt } from "jose";
import {
  DAY,
  HOUR,
  MINUTE,
  addApp,
  addPerson,
  assertRefused,
  gateway,
  refresh,
  revoke,
  signIn,
  statusOf,
  times,
  tryRefresh,
} from "../support/actors.ts";
import { startWorker } from "../support/index.ts";

// A long grace, so that a busy machine cannot outlast it.
const GRACE = 2 * MINUTE;
const w = await startWorker({ config: gateway(`[tokens]\nrefresh_grace = ${GRACE}`) });
after(() => w.stop());
const [app, person, other] = [await addApp(w), await addPerson(w), await addPerson(w)];

test("parallel and retried refreshes within the grace all get one working successor", async () => {
  const first = await signIn(w, app, person);
  const answers = [
    ...(await times(10, () => refresh(w, app, first.refresh_token))),
    await refresh(w, app, first.refresh_token),
  ];
  const successors = new Set(answers.map((answer) => answer.refresh_token));
  assert.equal(successors.size, 1);
  assert.ok(!successors.has(first.refresh_token));
  for (const { access_token } of answers) assert.equal(await statusOf(w, access_token), 200);
  await w.advance(GRACE + 1);
  assert.equal((await tryRefresh(w, app, answers[0].refresh_token)).status, 200);
});

test("a slow retry that was overtaken by another rotation gets the live token", async () => {
  const first = await signIn(w, app, person);
  const third = await refresh(w, app, (await refresh(w, app, first.refresh_token)).refresh_token);
  assert.equal((await refresh(w, app, first.refresh_token)).refresh_token, third.refresh_token);
});

test("reuse after the grace revokes the family and no other login", async () => {
  const [first, elsewhere] = [await signIn(w, app, person), await signIn(w, app, person)];
  const second = await refresh(w, app, first.refresh_token);
  await w.advance(GRACE + 1);
  assertRefused(await tryRefresh(w, app, first.refresh_token));
  assertRefused(await tryRefresh(w, app, second.refresh_token));
  assert.deepEqual(
    await Promise.all([first, second, elsewhere].map((it) => statusOf(w, it.access_token))),
    [401, 401, 200],
  );
  assert.equal((await tryRefresh(w, app, elsewhere.refresh_token)).status, 200);
  assert.equal((await w.events({ event: "refresh_token_reused", target: person.id })).length, 1);
});

test("a client can keep one refresh token", async () => {
  const keeper = await addApp(w, { reuse_refresh_token: true });
  const { refresh_token } = await signIn(w, keeper, person);
  for (const wait of [0, GRACE + 1]) {
    await w.advance(wait);
    assert.equal((await refresh(w, keeper, refresh_token)).refresh_token, refresh_token);
  }
});

test("a client that does not list the grant gets no refresh token", async () => {
  assert.equal(
    (await signIn(w, await addApp(w, { grant_types: ["password"] }), person)).refresh_token,
    undefined,
  );
});

test("a refresh may narrow the scope and never widen it, and a refusal uses up nothing", async () => {
  const first = await signIn(w, app, person, { scope: "openid read" });
  assertRefused(
    await tryRefresh(w, app, first.refresh_token, { scope: "read write" }),
    "invalid_scope",
  );
  await w.advance(GRACE + 1);
  const narrow = await refresh(w, app, first.refresh_token, { scope: "read" });
  assert.equal(decodeJwt(narrow.access_token).scope, "read");
  assert.equal((await refresh(w, app, narrow.refresh_token)).scope, "openid read");
});

test("a refresh reads the user's present roles and state", async () => {
  for (const name of ["ROLE_OLD", "ROLE_NEW"]) await w.admin("POST", "roles", { name });
  const user = await addPerson(w, { roles: ["ROLE_OLD"] });
  const first = await signIn(w, app, user);
  await w.admin("PATCH", `users/${user.id}`, { roles: ["ROLE_NEW"] });
  const second = await refresh(w, app, first.refresh_token);
  assert.deepEqual(decodeJwt(second.access_token).authorities, ["ROLE_NEW"]);
  for (const disabled of [true, false]) {
    await w.admin("PATCH", `users/${user.id}`, { disabled });
    assertRefused(await tryRefresh(w, app, second.refresh_token));
  }
});

for (const [name, fields, idle, absolute] of [
  [
    "a client's own",
    { refresh_idle_ttl: 2 * HOUR, refresh_token_ttl: 5 * HOUR },
    2 * HOUR,
    5 * HOUR,
  ],
  ["the default", {}, 14 * DAY, 30 * DAY],
] as const) {
  test(`${name} idle and absolute lifetimes apply`, async () => {
    const client = await addApp(w, fields);
    const [unused, first] = [await signIn(w, client, person), await signIn(w, client, person)];
    await w.advance(idle - 5 * MINUTE);
    const second = await refresh(w, client, first.refresh_token);
    await w.advance(5 * MINUTE);
    assertRefused(await tryRefresh(w, client, unused.refresh_token));
    await w.advance(idle / 2);
    const third = await refresh(w, client, second.refresh_token);
    await w.advance(absolute - 1.5 * idle - 5 * MINUTE);
    const last = await refresh(w, client, third.refresh_token);
    await w.advance(5 * MINUTE);
    assertRefused(await tryRefresh(w, client, last.refresh_token));
  });
}

test("the policy newest ends that user's earlier logins at that client only", async () => {
  const newest = await addApp(w, { login_policy: "newest" });
  const logins = [
    await signIn(w, newest, person),
    await signIn(w, newest, other),
    await signIn(w, app, person),
    await signIn(w, newest, person),
  ];
  assert.deepEqual(
    await Promise.all(logins.map((it) => statusOf(w, it.access_token))),
    [401, 200, 200, 200],
  );
  assertRefused(await tryRefresh(w, newest, logins[0].refresh_token));
});

test("of parallel logins under the policy newest, exactly one is left", async () => {
  const newest = await addApp(w, { login_policy: "newest" });
  const tokens = await times(6, () => w.clientToken(newest));
  assert.deepEqual(
    (await Promise.all(tokens.map((token) => statusOf(w, token)))).toSorted(),
    [200, 401, 401, 401, 401, 401],
  );
});

test("the policy same_token repeats a token for the same user and scope until it is revoked or expires", async () => {
  const same = await addApp(w, { login_policy: "same_token" });
  const tokenOf = async (who = person, scope = "read write") =>
    (await signIn(w, same, who, { scope })).access_token;
  const [first, ...parallel] = await times(3, () => tokenOf());
  assert.deepEqual([...parallel, await tokenOf(person, "write read")], [first, first, first]);
  assert.equal(new Set([first, await tokenOf(other), await tokenOf(person, "read")]).size, 3);
  await revoke(w, same, first);
  const second = await tokenOf();
  assert.equal(await statusOf(w, second), 200);
  await w.advance(15 * MINUTE);
  assert.deepEqual([await statusOf(w, second), await statusOf(w, await tokenOf())], [401, 200]);
});

test("a token's life is exactly its lifetime, however long issuing takes", async () => {
  const { refresh_token } = await signIn(w, app, person);
  await w.failObjects({ namespace: "accounts", slowMs: 1100 });
  const { access_token, expires_in } = await refresh(w, app, refresh_token);
  await w.failObjects(null);
  const { exp, iat } = decodeJwt(access_token);
  assert.deepEqual([exp! - iat!, expires_in], [900, 900]);
});
