// Access that was taken away does not come back, and a deploy reaches what is already live.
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
  browserOf,
  gateway,
  signIn,
  statusOf,
  tryRefresh,
} from "../support/actors.ts";
import { startWorker } from "../support/index.ts";

const STRICT_BASIC = `
[[routes]]
path = "/strict-basic/**"
access = "isUser()"
basic = true
strict = true
`;
const config = (settings = "") => gateway(settings + STRICT_BASIC);
const w = await startWorker({ config: config() });
after(() => w.stop());

test("a role that is deleted and made again has none of its old members", async () => {
  await w.admin("POST", "roles", { name: "HELPER" });
  const [app, person] = [await addApp(w), await addPerson(w, { roles: ["HELPER"] })];
  await w.admin("DELETE", "roles/HELPER");
  await w.admin("POST", "roles", { name: "HELPER", permissions: ["EDGEWARDEN_ADMIN"] });
  const authorities = async () =>
    decodeJwt((await signIn(w, app, person)).access_token).authorities ?? [];
  assert.deepEqual(await authorities(), []);
  assert.deepEqual((await w.admin("GET", `users/${person.id}`)).roles, []);

  await w.admin("PATCH", `users/${person.id}`, { roles: ["HELPER"] });
  assert.ok(String(await authorities()).includes("EDGEWARDEN_ADMIN"));
});

test("a token that is revoked by id stays revoked, however short the expires_at", async () => {
  const token = await w.clientToken(await addApp(w, { access_token_ttl: 10 * DAY }));
  await w.admin("POST", "tokens/revoke", { ids: [decodeJwt(token).jti], expires_at: w.now() + 5 });
  await w.advance(9 * DAY);
  assert.equal(await statusOf(w, token), 401);
});

test("a strict route asks the directory for Basic too", async () => {
  const { username, password } = await addPerson(w);
  const call = async () => {
    const { status } = await w.call("/strict-basic/x", { basic: [username, password] });
    assert.equal(status, 200);
  };
  await call();
  assert.ok((await w.count(call)).directory >= 1);
});

test("a shortened refresh lifetime reaches the families that are live", async () => {
  const [app, person] = [await addApp(w), await addPerson(w)];
  const { refresh_token } = await signIn(w, app, person);
  await w.admin("PATCH", `clients/${app[0]}`, { refresh_token_ttl: HOUR });
  await w.advance(HOUR + MINUTE);
  assertRefused(await tryRefresh(w, app, refresh_token));
});

test("under same_token a user has one sign-in at a client, and ending it revokes its tokens", async () => {
  const [app, person] = [await addApp(w, { login_policy: "same_token" }), await addPerson(w)];
  const [first, second] = [await signIn(w, app, person), await signIn(w, app, person)];
  assert.equal(first.access_token, second.access_token);
  const { items } = await w.admin("GET", `users/${person.id}/logins`);
  assert.equal(items.length, 1);
  await w.admin("DELETE", `users/${person.id}/logins/${items[0].id}`);
  assert.equal(await statusOf(w, first.access_token), 401);
});

test("same_token does not hand out a token for an audience that a deploy has changed", async () => {
  const [app, person] = [await addApp(w, { login_policy: "same_token" }), await addPerson(w)];
  await signIn(w, app, person);
  await w.restart({ config: config('audience = "moved"') });
  const { access_token } = await signIn(w, app, person);
  assert.deepEqual([decodeJwt(access_token).aud].flat(), ["moved"]);
  assert.equal(await statusOf(w, access_token), 200);
});

test("a site cookie that was signed out does not come back with a restore", async () => {
  const options = { issuer: "https://auth.example.com", config: config() };
  await using old = await startWorker(options);
  const person = await addPerson(old);
  const cookie = await (await browserOf(old, person)).jar.getCookieString(`${old.issuer}/site/`);
  assert.equal((await old.call("/site/echo", { headers: { cookie } })).status, 200);
  await old.admin("DELETE", `users/${person.id}/logins`);

  const { items } = await old.admin("GET", "export/users");
  await using restored = await startWorker(options);
  await restored.admin("POST", "import", { restore: true, users: items });
  assert.equal((await restored.call("/site/echo", { headers: { cookie } })).status, 401);
  await browserOf(restored, person);
});
