// Taking access away at one isolate stops it at another, which has the credentials cached and an
// old KV.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import * as actors from "../support/actors.ts";
import { startCluster } from "../support/index.ts";

const {
  addApp,
  addPerson,
  assertRefused,
  codeFor,
  cookieOf,
  revoke,
  signIn,
  statusOf,
  statusOfCookie,
  times,
  tryCode,
  tryRefresh,
} = actors;
const WINDOW = 5;
const c = await startCluster({ isolates: 3, config: actors.gateway() });
after(() => c.stop());
// The watcher only checks credentials, so nothing but the passing of the window brings it up to
// date.
const [admin, watcher, issuer] = c.isolates;

async function newCase() {
  const role = actors.uniqueName("ROLE");
  await admin.admin("POST", "roles", { name: role, permissions: ["album:read"] });
  const [app, person] = [await addApp(admin), await addPerson(admin, { roles: [role] })];
  const browser = await actors.browserOf(admin, person);
  const code = await codeFor(browser, app);
  const { access_token, refresh_token } = (await tryCode(admin, app, code)).body;
  return {
    role,
    app,
    person,
    browser,
    code,
    access_token,
    refresh_token,
    cookie: await cookieOf(admin, browser, "site"),
  };
}
type Case = Awaited<ReturnType<typeof newCase>>;

const patchUser = (fields: object) => (it: Case) =>
  admin.admin("PATCH", `users/${it.person.id}`, fields);
const patchClient = (fields: object) => (it: Case) =>
  admin.admin("PATCH", `clients/${it.app[0]}`, fields);
const onPage = async ({ browser }: Case, path: string, fields: Record<string, string> = {}) =>
  browser.submit(await browser.visit(path), fields);
const NEW_PASSWORD = "a brand-new password";

/**
 * What is done; then the cookie's status, whether the refresh token lives on, and whether a new
 * sign-in works.
 */
const ways: [
  string,
  (it: Case) => Promise<unknown>,
  cookie: number,
  refreshes: boolean,
  signsIn: boolean,
][] = [
  ["revoking the access token", (it) => revoke(admin, it.app, it.access_token), 200, true, true],
  ["revoking the refresh token", (it) => revoke(admin, it.app, it.refresh_token), 200, false, true],
  ["replaying the code", (it) => tryCode(admin, it.app, it.code), 200, false, true],
  ["signing out", (it) => onPage(it, "/oauth/logout"), 401, false, true],
  [
    "signing out everywhere",
    (it) => onPage(it, "/oauth/account", { everywhere: "true" }),
    401,
    false,
    true,
  ],
  [
    "changing the password",
    async (it) => {
      await onPage(it, "/oauth/account", {
        current_password: it.person.password,
        new_password: NEW_PASSWORD,
        confirm_password: NEW_PASSWORD,
      });
      it.person.password = NEW_PASSWORD;
    },
    401,
    false,
    true,
  ],
  ["taking a role away", patchUser({ roles: [] }), 403, true, true],
  [
    "taking a permission from a role",
    (it) => admin.admin("PATCH", `roles/${it.role}`, { permissions: [] }),
    403,
    true,
    true,
  ],
  ["disabling the user", patchUser({ disabled: true }), 401, false, false],
  ["deleting the user", (it) => admin.admin("DELETE", `users/${it.person.id}`), 401, false, false],
  ["taking a scope from the client", patchClient({ scopes: ["read"] }), 200, true, true],
  ["disabling the client", patchClient({ enabled: false }), 200, false, false],
  ["deleting the client", (it) => admin.admin("DELETE", `clients/${it.app[0]}`), 200, false, false],
];

const cases = await times(ways.length, newCase);
const bystander = await newCase();
await c.settle();
const atWatcher = async (it: Case) => [
  await statusOf(watcher, it.access_token, "/album/echo"),
  await statusOfCookie(watcher, it.cookie, "/album/echo"),
];

for (const [index, [name, takeAway, cookie, refreshes, signsIn]] of ways.entries()) {
  test(`${name} holds at every isolate within the window`, async () => {
    const it = cases[index]!;
    assert.deepEqual(await atWatcher(it), [200, 200]);
    assert.equal(await statusOfCookie(issuer, it.cookie), 200);
    await issuer.clientToken(it.app);
    await takeAway(it);

    const justAfter = await actors.tryPassword(issuer, it.app, it.person);
    assert.equal(justAfter.status === 200, signsIn);
    assert.equal((await tryRefresh(issuer, it.app, it.refresh_token)).status === 200, refreshes);
    const newTokenWorks = async () => {
      for (const at of signsIn ? c.isolates : [])
        assert.equal(await statusOf(at, justAfter.body.access_token), 200);
    };
    await newTokenWorks();
    await c.advance(WINDOW);
    assert.deepEqual(await atWatcher(it), [401, cookie]);
    assert.deepEqual(await actors.introspect(watcher, bystander.app, it.access_token), {
      active: false,
    });
    assert.deepEqual(await atWatcher(bystander), [200, 200]);
    await newTokenWorks();
  });
}

test("an administrator ends one login, or all, and cached opaque tokens stop too", async () => {
  const [app, person] = [await addApp(admin, { token_format: "opaque" }), await addPerson(admin)];
  const first = await signIn(admin, app, person);
  const [{ id }] = (await admin.admin("GET", `users/${person.id}/logins`)).items;
  const second = await signIn(admin, app, person);
  const statuses = async () => {
    await c.advance(WINDOW);
    return [
      await statusOf(watcher, first.access_token),
      await statusOf(watcher, second.access_token),
    ];
  };
  assert.deepEqual(await statuses(), [200, 200]);
  await admin.admin("DELETE", `users/${person.id}/logins/${id}`);
  assert.deepEqual(await statuses(), [401, 200]);
  await admin.admin("DELETE", `users/${person.id}/logins`);
  assert.deepEqual(await statuses(), [401, 401]);
});

test("giving a role revokes nothing, and a cookie gains it within the window", async () => {
  const person = await addPerson(admin);
  const cookie = await cookieOf(admin, await actors.browserOf(admin, person), "site");
  const { access_token } = await signIn(admin, bystander.app, person);
  assert.equal(await statusOfCookie(watcher, cookie, "/album/echo"), 403);
  await admin.admin("PATCH", `users/${person.id}`, { roles: [bystander.role] });
  await c.advance(WINDOW);
  assert.deepEqual(
    [await statusOf(watcher, access_token), await statusOfCookie(watcher, cookie, "/album/echo")],
    [200, 200],
  );
});

test("under the policy same_token, a sign-in just after a revocation gets a token that works", async () => {
  const app = await addApp(admin, { login_policy: "same_token" });
  for (const tokenAt of [
    () => issuer.clientToken(app),
    async () => (await signIn(issuer, app, bystander.person)).access_token,
  ]) {
    await revoke(admin, app, await tokenAt());
    assert.equal(await statusOf(admin, await tokenAt(), "/strict/echo"), 200);
  }
});

test("a code is redeemed once, however many isolates race for it", async () => {
  const code = await codeFor(bystander.browser, bystander.app);
  const answers = await times(9, (index) => tryCode(c.isolates[index % 3]!, bystander.app, code));
  assert.equal(answers.filter(({ status }) => status === 200).length, 1);
  for (const answer of answers.filter(({ status }) => status !== 200)) assertRefused(answer);
});

test("a revocation outlasts the token, however long the client's tokens live", async () => {
  const [app, person] = [
    await addApp(admin, { access_token_ttl: 20 * actors.DAY }),
    await addPerson(admin),
  ];
  const [own, forUser, kept] = [
    await admin.clientToken(app),
    (await signIn(admin, app, person)).access_token,
    await admin.clientToken(app),
  ];
  await revoke(admin, app, own);
  await admin.admin("DELETE", `users/${person.id}/logins`);
  await admin.admin("PATCH", `clients/${app[0]}`, { access_token_ttl: 60 });
  await c.advance(19 * actors.DAY);
  assert.deepEqual(
    await Promise.all([own, forUser, kept].map((token) => statusOf(watcher, token))),
    [401, 401, 200],
  );
});
