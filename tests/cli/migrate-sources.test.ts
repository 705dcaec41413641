// Moving in from other servers and schemas: after each kind of import, a user signs in.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import { startWorker } from "../support/index.ts";
import { fixture, folder, operatorOf } from "./support.ts";

const WEB: [string, string] = ["web", "web-secret"];
const WEB_CLIENT = `INSERT INTO oauth_client_details (client_id, client_secret, scope, authorized_grant_types)
  VALUES ('web', '{noop}web-secret', 'read', 'password');`;

const hex = (algorithm: string, text: string) => createHash(algorithm).update(text).digest("hex");
const signIn = (w, username: string, password = "old-password") =>
  w.tryToken(WEB, { grant_type: "password", username, password });

async function authoritiesOf(w, username: string): Promise<string[]> {
  const { status, body } = await signIn(w, username);
  assert.equal(status, 200, JSON.stringify(body));
  const checked = await w.call("/oauth/check_token", {
    basic: WEB,
    form: { token: body.access_token },
  });
  return (checked.body.authorities ?? []).toSorted();
}

test("Spring Authorization Server's clients keep their lifetimes, PKCE and expiry", async () => {
  await using w = await startWorker();
  const cwd = folder({
    "dump.sql": `INSERT INTO oauth2_registered_client (client_id, client_secret, client_secret_expires_at,
        client_authentication_methods, authorization_grant_types, scopes, client_settings, token_settings) VALUES
      ('web', '{noop}web-secret', NULL, 'client_secret_basic', 'password', 'read', '{"settings.client.require-proof-key":true}',
        '{"settings.token.access-token-time-to-live":["java.time.Duration",240.000000000]}'),
      ('old', '{noop}old-secret', '2020-05-01 00:00:00', 'client_secret_basic', 'client_credentials', 'read', '{}', '{}');
      INSERT INTO users (username, password, valid_until) VALUES
        ('editor', '{noop}old-password', NULL), ('former', '{noop}old-password', '2020-05-01');`,
  });
  const { json } = operatorOf(w);
  await json("import dump.sql --strict", { cwd });

  const { body } = await signIn(w, "editor");
  assert.deepEqual([body.token_type, body.expires_in], ["Bearer", 240]);
  assert.equal((await signIn(w, "former")).body.error, "invalid_grant");
  assert.equal((await json("client show web")).require_pkce, true);
  const expired = await w.tryToken(["old", "old-secret"], { grant_type: "client_credentials" });
  assert.equal(expired.body.error, "invalid_client");
});

test("a Keycloak realm's users sign in with their roles", async () => {
  await using w = await startWorker();
  const { stdout } = await operatorOf(w).run(["import", fixture("keycloak-realm.json"), "--json"]);
  assert.deepEqual(JSON.parse(stdout).failures, []);

  assert.deepEqual(await authoritiesOf(w, "editor"), ["lead", "staff", "web:refund"]);
  assert.deepEqual(await authoritiesOf(w, "viewer"), ["auditor", "staff"]);
  for (const name of ["former", "guarded"]) assert.equal((await signIn(w, name)).status, 400);
  const masked = await w.tryToken(["masked", "**********"], { grant_type: "client_credentials" });
  assert.equal(masked.body.error, "invalid_client");
});

test("Auth0's hashes sign in, and Firebase's placeholder does not", async () => {
  await using w = await startWorker();
  const { json } = operatorOf(w);
  const bcrypt = "$2a$04$5ac5d8c94bfc1683e6044eJDMt7lfbu6PO5BlWA/w6vouexfb3/2m";
  const users = [
    {
      localId: "f1",
      email: "hidden@example.com",
      passwordHash: btoa("REDACTED"),
      providerUserInfo: [{ providerId: "google.com", rawId: "1081" }],
    },
    { localId: "f2", email: "moved@example.com", passwordHash: btoa(bcrypt) },
  ];
  const cwd = folder({ "web.sql": WEB_CLIENT, "firebase.json": JSON.stringify({ users }) });
  await json(["import", "web.sql", fixture("auth0-users.json")], { cwd });
  await json("import firebase.json --provider google.com=google", { cwd });

  assert.deepEqual(await authoritiesOf(w, "pbkdf2@example.com"), ["staff"]);
  for (const name of ["suffix", "prefix@example.com", "scrypt@example.com"])
    assert.equal((await signIn(w, name)).status, 200, name);
  for (const name of ["bcrypt@example.com", "moved@example.com"])
    assert.equal((await signIn(w, name, "editor-password")).status, 200, name);
  for (const password of ["REDACTED", btoa("REDACTED")])
    assert.equal((await signIn(w, "hidden@example.com", password)).status, 400);
  assert.deepEqual((await json("user show hidden@example.com")).links, [
    { provider: "google", subject: "1081" },
  ]);
});

test("--try-user sends nothing, and names the flags with which the user then signs in", async () => {
  await using w = await startWorker();
  const { run, json } = operatorOf(w);
  const cwd = folder({
    "salted.sql": `${WEB_CLIENT} INSERT INTO users (id, username) VALUES (7, 'salted');
      INSERT INTO user_passwords (user_id, password, salt) VALUES (7, '${hex("sha256", "old-passwordpepper")}', 'pepper');`,
    "nested.sql": `INSERT INTO users (username, password) VALUES ('nested', '${hex("sha1", hex("md5", "old-password"))}');`,
  });
  for (const [name, flags] of [
    ["salted", "--password-format sha256 --salt-after"],
    ["nested", "--password-format sha1 --prehash md5"],
  ]) {
    const options = { cwd, input: "old-password\n" };
    const failed = await run(`import ${name}.sql --try-user ${name}`, options);
    assert.equal(failed.code, 1);
    assert.ok(failed.stdout.endsWith(`The password fits with: ${flags}\n`), failed.stdout);
    assert.equal(
      (await json(`import ${name}.sql --try-user ${name} ${flags}`, options)).works,
      true,
    );
    assert.equal((await run(`user show ${name}`)).code, 5);

    await json(`import ${name}.sql ${flags}`, { cwd });
    assert.equal((await signIn(w, name)).status, 200);
    assert.equal((await json(`user show ${name}`)).password_scheme, "argon2id");
  }
});

test("a role that is held through an employee goes to that employee's user", async () => {
  await using w = await startWorker();
  const cwd = folder({
    "dump.sql": `${WEB_CLIENT}
      INSERT INTO users (id, username, password) VALUES (1, 'chief', '{noop}old-password'), (2, 'intern', '{noop}old-password');
      INSERT INTO employee (id, user_id) VALUES (1, 2), (2, 1);
      INSERT INTO employee_role (employee_id, role_name) VALUES (2, 'OWNER'), (1, 'GUEST');`,
  });
  await operatorOf(w).json("import dump.sql --strict", { cwd });
  assert.deepEqual(await authoritiesOf(w, "chief"), ["OWNER"]);
  assert.deepEqual(await authoritiesOf(w, "intern"), ["GUEST"]);
});

test("a second tenant does not come into the first one's role of the same name", async () => {
  await using w = await startWorker();
  const { run } = operatorOf(w);
  const cwd = folder({
    "dump.sql": `${WEB_CLIENT}
      INSERT INTO roles (id, code, permissions, tenant_id) VALUES (1, 'lead', 'refund', 1), (2, 'lead', 'view', 2);
      INSERT INTO users (username, password, role_id, tenant_id) VALUES
        ('north', '{noop}old-password', 1, 1), ('south', '{noop}old-password', 2, 2);`,
  });
  assert.equal((await run("import dump.sql --dry-run --strict", { cwd })).code, 1);
  await run("import dump.sql", { cwd });
  assert.deepEqual(await authoritiesOf(w, "north"), ["lead", "refund"]);
  assert.equal((await signIn(w, "south")).status, 400);

  const { stderr } = await run("import dump.sql --tenant 2", { cwd });
  assert.match(stderr, /user south: not given the role lead/);
  assert.deepEqual(await authoritiesOf(w, "south"), []);
});

test("a status that nothing explains lets nobody in until a flag explains it", async () => {
  await using w = await startWorker();
  const { run, json } = operatorOf(w);
  const cwd = folder({
    "web.sql": WEB_CLIENT,
    "users.csv": `username,password,status
waiting,{noop}old-password,0
queued,{noop}old-password,0
member,{noop}old-password,1
`,
  });
  const { code, stderr } = await run("import web.sql users.csv", { cwd });
  assert.equal(code, 1);
  assert.match(stderr, /user waiting: left out: status .*--active-status/);
  assert.equal((await run("user show waiting")).code, 5);

  await json("import users.csv --strict --active-status 1", { cwd });
  assert.equal((await signIn(w, "member")).status, 200);
  assert.equal((await signIn(w, "waiting")).body.error, "invalid_grant");
});

test("banned users and those of an expired tenant stay out, and --strict sends nothing", async () => {
  await using w = await startWorker();
  const { run } = operatorOf(w);
  const cwd = folder({
    "dump.sql": `${WEB_CLIENT}
      INSERT INTO tenants (id, expire_time) VALUES (1, NULL), (2, '2020-05-01');
      INSERT INTO users (id, username, password, tenant_id) VALUES
        (1, 'member', '{noop}old-password', 1), (2, 'spammer', '{noop}old-password', 1), (3, 'lapsed', '{noop}old-password', 2);
      INSERT INTO user_ban (user_id) VALUES (2);`,
  });
  assert.equal((await run("import dump.sql --strict", { cwd })).code, 1);
  assert.equal((await run("user show member")).code, 5);

  assert.match((await run("import dump.sql", { cwd })).stderr, /spammer: .*user_ban\.user_id/);
  assert.match((await run("import dump.sql --tenant 2", { cwd })).stderr, /lapsed: .*expire_time/);
  assert.equal((await signIn(w, "member")).status, 200);
  for (const name of ["spammer", "lapsed"])
    assert.equal((await signIn(w, name)).body.error, "invalid_grant");
});

test("a link to rows without ids is followed only with --number-rows", async () => {
  await using w = await startWorker();
  const { run, json } = operatorOf(w);
  const cwd = folder({
    "dump.sql": `${WEB_CLIENT}
      INSERT INTO users (username, password) VALUES ('chief', '{noop}old-password');
      INSERT INTO user_roles (user_id, role_name) VALUES (1, 'OWNER');`,
  });
  const { code, stderr } = await run("import dump.sql --strict", { cwd });
  assert.equal(code, 1);
  assert.match(stderr, /user_id .*--number-rows/);

  await json("import dump.sql --strict --number-rows", { cwd });
  assert.deepEqual(await authoritiesOf(w, "chief"), ["OWNER"]);
});
