// "Why was this person refused?", and the small changes that let them in.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { userWithFactor } from "../support/accounts.ts";
import { startWorker } from "../support/index.ts";
import { folder, operatorOf } from "./support.ts";

const ROUTES = `[[routes]]\npath = "/staff/**"\naccess = "hasRole('STAFF')"\ncookie_login = true`;
const MORE_ROUTES = `
[[routes]]
path = "/ops/**"
access = "hasScope('edgewarden:admin')"
[[routes]]
path = "/dav/**"
access = "isUser()"
basic = true`;
const w = await startWorker({
  config: ({ demo }) =>
    `${demo}\n${ROUTES}${MORE_ROUTES}\n[mfa]\nrequired = "hasRole('ADMIN')"\n[revocation]\nwindow = "1s"`,
  demoData: true,
});
after(() => w.stop());
const { run, json } = operatorOf(w);
const SLIP = /the caller has STAFF, but the rule looks for ROLE_STAFF/;
const explain = (url: string, identity: object) =>
  w.admin("POST", "explain", { method: "GET", url, identity });
const newestEvent = async () => (await w.admin("GET", "audit?limit=1")).items[0];
const kim = await w.admin("POST", "users", { username: "kim", password: "kim-password" });

test("a role that hasRole cannot match is warned of, and the log and explain point at it", async () => {
  const created = await run("role create STAFF");
  assert.equal(created.code, 0);
  assert.match(created.stderr, /warning: hasRole\('STAFF'\) looks for ROLE_STAFF/);
  await json("user update kim --add-role STAFF");

  const refused = await w.call("/staff/x", { token: (await w.signIn("kim")).access_token });
  assert.equal(refused.status, 403);
  assert.doesNotMatch(JSON.stringify(refused.body), /STAFF/);
  const [line] = await w.events({ request_id: refused.headers.get("x-request-id") });
  assert.match(line.reason, SLIP);
  assert.ok(line.reason.includes(`${kim.id} (kim)`) && line.username === "kim");
  for (const caller of ["--user kim", "--role STAFF"]) {
    const { code, stdout } = await run(`explain GET /staff/x ${caller}`);
    assert.equal(code, 1);
    assert.match(stdout, SLIP);
  }
});

test("without a server's answer, explain says what it supposes", async () => {
  const cwd = folder({ "edgewarden.toml": `[origins.app]\nurl = "${w.origin.url}"\n${ROUTES}` });
  const offline = await run("explain GET /staff/x --role STAFF --offline", { cwd });
  assert.match(offline.stdout, /^Allowed[^]*never matches a role that is named STAFF/);
  const env = { EDGEWARDEN_ADMIN_TOKEN: "wrong" };
  const unheard = await run("explain GET /staff/x --user kim", { cwd, env });
  assert.match(unheard.stderr, /By edgewarden.toml alone/);
  assert.match(unheard.stdout, /No server was asked/);
});

test("roles are added and removed one by one, and the event names the field", async () => {
  assert.equal((await run("role create ROLE_STAFF")).stderr, "");
  const { roles } = await json(
    "user update kim --add-role ROLE_STAFF,ROLE_USER --remove-role STAFF",
  );
  assert.deepEqual(roles, ["ROLE_STAFF", "ROLE_USER"]);
  assert.partialDeepStrictEqual(await newestEvent(), {
    target: "kim",
    target_id: kim.id,
    changed: ["roles"],
  });
  assert.match((await run("explain GET /staff/x --user kim")).stdout, /^Allowed[^]*has ROLE_STAFF/);
  assert.match((await run("role members ROLE_STAFF")).stdout, /^USERNAME.*\nkim .*\n$/);
  assert.match((await run("user update kim --remove-role USER")).stderr, /USER is not among/);
  assert.equal((await run("user update kim --role A --add-role B")).code, 2);
});

test("a client's and a role's lists are edited too, and parallel edits are all kept", async () => {
  const client = await json(
    "client update demo-service --add-scope b,photos:read --add-redirect-uri https://a.example/?x=1,2",
  );
  assert.deepEqual(client.scopes, ["photos:read", "b"]);
  assert.deepEqual(client.redirect_uris, ["https://a.example/?x=1,2"]);
  const add = (name: string) => w.admin("PATCH", "roles/STAFF", { add: { permissions: [name] } });
  await Promise.all([add("a"), add("b")]);
  const { permissions } = await json("role update STAFF --add-permission c");
  assert.deepEqual(permissions.toSorted(), ["a", "b", "c"]);
  for (const patch of [{ add: ["a"] }, { add: { name: ["a"] } }, { remove: { permissions: "a" } }])
    assert.equal((await w.tryAdmin("PATCH", "roles/STAFF", patch)).status, 400);
});

test("an event names a changed password, and holds no hash", async () => {
  await w.admin("PATCH", `users/${kim.id}`, { password: "another password", phone: "+15550100" });
  const event = await newestEvent();
  assert.deepEqual(event.changed, ["password", "phone"]);
  const [line] = await w.events({ request_id: event.request_id });
  assert.equal(line.changed, "password phone");
  assert.doesNotMatch(JSON.stringify([event, line]), /argon2|another password|15550100/);
});

test("explain knows a client's scopes and rule, a disabled user and an unknown one", async () => {
  const through = { user: "kim", client: "demo-app" };
  assert.equal((await explain("/api/photos", through)).allowed, true);
  const unlisted = await explain("/api/photos", { ...through, scopes: ["photos:read", "x"] });
  assert.match(unlisted.reason, /may not ask for the scope x/);
  await w.admin("PATCH", "clients/demo-app", { access: "hasAuthority('STAFF')" });
  assert.match((await explain("/api/photos", through)).reason, /only if .* looks for STAFF/);

  assert.match((await explain("/site/x", { user: "demo-admin" })).notes.join(), /second factor/);
  await w.admin("PATCH", `users/${kim.id}`, { disabled: true });
  assert.match((await explain("/staff/x", { user: kim.id })).reason, /kim .* is disabled/);
  assert.equal((await explain("/public/x", { user: "kim" })).allowed, true);
  assert.match((await explain("/api/x", { user: "nobody" })).notes[0], /no user nobody/);
});

test("explain gives the management scope to administrators only, as the token endpoint does", async () => {
  const scopes = ["photos:read", "edgewarden:admin"];
  await w.admin("POST", "clients", { client_id: "desk", grant_types: ["password"], scopes });
  const plain = { user: "demo-user", client: "desk" };
  assert.equal((await explain("/ops/x", plain)).status, 403);
  assert.match((await explain("/ops/x", { ...plain, scopes })).reason, /needs the authority/);
  assert.equal((await explain("/ops/x", { ...plain, user: "demo-admin" })).allowed, true);
});

test("explain says when a caller cannot get the credential that it supposes", async () => {
  const notesOf = async (url: string, identity: object) =>
    (await explain(url, identity)).notes.join();
  await w.admin("POST", "import", { restore: true, users: [userWithFactor("careful")] });
  assert.match(await notesOf("/dav/x", { user: "careful" }), /Basic .* second factor/);
  assert.doesNotMatch(await notesOf("/dav/x", { user: "demo-user" }), /second factor/);
  await w.admin("POST", "clients", { client_id: "idle", scopes: ["photos:read"] });
  assert.match(await notesOf("/api/photos", { client: "idle" }), /not list client_credentials/);
  assert.doesNotMatch(await notesOf("/api/photos", { client: "demo-service" }), /not list/);
});
