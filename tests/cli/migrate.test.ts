// Moving in: a Spring server's dump, repeated and resumed imports, and restoring an export.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { startOrigin, startWorker } from "../support/index.ts";
import { fixture, folder, operatorOf } from "./support.ts";

const WEB: [string, string] = ["web", "web-secret"];
const signIn = (w, username, password) =>
  w.tryToken(WEB, { grant_type: "password", username, password });

test("after an import, the old secrets and passwords work as Spring's clients send them", async () => {
  await using w = await startWorker();
  const result = await operatorOf(w).json(["import", fixture("mysqldump.sql")]);
  assert.deepEqual([result.clients.created, result.users.created, result.roles.created], [2, 3, 2]);

  const query = "grant_type=password&username=editor&password=editor-password&scope=read+write";
  const { body: first } = await w.call(`/oauth/token?${query}`, { method: "POST", basic: WEB });
  assert.deepEqual([first.token_type, first.scope], ["bearer", "read write"]);
  assert.ok(first.expires_in > 3590 && first.expires_in <= 3600);
  const refreshed = await w.token(WEB, {
    grant_type: "refresh_token",
    refresh_token: first.refresh_token,
  });

  const { body: checked } = await w.call("/oauth/check_token", {
    basic: ["batch", "batch-secret"],
    form: { token: refreshed.access_token },
  });
  assert.deepEqual(
    [checked.active, checked.user_name, checked.client_id, checked.scope],
    [true, "editor", "web", ["read", "write"]],
  );
  assert.deepEqual(checked.authorities.toSorted(), ["ROLE_EDITOR", "order:edit", "order:list"]);
  assert.equal(
    (await w.call("/api/echo", { token: refreshed.access_token })).body.headers["x-identity-user"],
    "editor",
  );

  assert.equal((await signIn(w, "viewer", "viewer-password")).status, 200);
  assert.equal((await signIn(w, "15500000001", "editor-password")).status, 200);
  for (const name of ["former", "erased"])
    assert.equal((await signIn(w, name, "former-password")).body.error, "invalid_grant");
  assert.ok(!(await w.storedBytes()).includes("viewer-password"));
});

test("Shiro's salted digests sign in, and are replaced by Argon2id", async () => {
  await using w = await startWorker();
  const { json } = operatorOf(w);
  const md5 = (data) => createHash("md5").update(data).digest();
  const cwd = folder({
    "users.csv": `username,salt,password\nkeeper,pepper,${md5(md5("keeperpepperold-password")).toString("hex")}\n`,
  });
  await json(
    [
      "import",
      fixture("clients.csv"),
      "users.csv",
      "--password-format",
      "md5",
      "--iterations",
      "2",
      "--salt",
      "{username}{salt}",
    ],
    { cwd },
  );
  assert.equal((await signIn(w, "keeper", "old-password")).status, 200);
  assert.equal((await json("user show keeper")).password_scheme, "argon2id");
});

test("a second run makes no duplicates and does not undo a changed password", async () => {
  await using w = await startWorker();
  const { json } = operatorOf(w);
  await json(["import", fixture("pg_dump.sql")]);
  for (const name of ["editor", "viewer"])
    await json(`user password ${name}`, { input: "changed since" });

  const again = await json(["import", fixture("pg_dump.sql")]);
  assert.deepEqual(again.users, { created: 0, exists: 3, failed: 0 });
  for (const name of ["editor", "viewer"]) {
    assert.equal((await signIn(w, name, "changed since")).status, 200);
    assert.equal((await signIn(w, name, `${name}-password`)).status, 400);
  }
});

test("a run that loses its connection is finished by the next", async (t) => {
  await using w = await startWorker();
  // The second batch is stored, but its answer never arrives.
  const flaky = await startOrigin(async (request, response) => {
    const answer = await w.fetch(request.url!, {
      method: "POST",
      body: await buffer(request),
      token: request.headers.authorization!.slice(7),
      headers: { "content-type": "application/json" },
    });
    if (flaky.requests.length === 2) response.destroy();
    else response.end(await answer.text());
  });
  t.after(() => flaky.stop());
  const cwd = folder({
    "users.csv": `username,password\n${Array.from({ length: 450 }, (_, number) => `user${number},\n`).join("")}`,
  });

  const broken = await operatorOf(flaky).run("import users.csv", { cwd });
  assert.equal(broken.code, 3);
  assert.match(broken.stderr, /Importing: 200 of 450[^]*Run the same command again/);
  const { json } = operatorOf(w);
  assert.deepEqual((await json("import users.csv", { cwd })).users, {
    created: 50,
    exists: 400,
    failed: 0,
  });
  assert.equal((await json("user list")).items.length, 450);
});

test("rows that are left out or that the server refuses fail the run, with their lines", async () => {
  await using w = await startWorker();
  const { run, json } = operatorOf(w);
  await json("role create OPERATORS --permission EDGEWARDEN_ADMIN");
  const cwd = folder({
    "users.csv": "username,password,roles\nfine,,\nsly,,OPERATORS\nbad:name,,\n",
  });
  assert.equal((await run("import users.csv --strict", { cwd })).code, 1);
  assert.deepEqual((await json("user list")).items, []);

  const { code, stderr } = await run("import users.csv", { cwd });
  assert.equal(code, 1);
  assert.match(
    stderr,
    /line 4: user bad:name: left out[^]*line 3: user sly: An import never grants/,
  );
  assert.deepEqual(
    (await json("user list")).items.map((user) => user.username),
    ["fine"],
  );
});

test("an export restores everything into an empty deployment", async () => {
  await using source = await startWorker({ demoData: true });
  await using target = await startWorker();
  const [from, to, cwd] = [operatorOf(source), operatorOf(target), folder()];
  const { secret } = await from.json("client create generated --scope a");
  await from.json([
    "user",
    "create",
    "linked",
    "--no-password",
    "--user-type",
    "staff",
    "--link",
    "wechat=o-123",
    "--set",
    'attributes={"floor":[3]}',
  ]);

  await from.json("export backup.json", { cwd });
  assert.equal(statSync(join(cwd, "backup.json")).mode & 0o777, 0o600);
  assert.equal((await from.run("export backup.json", { cwd })).code, 6);
  assert.doesNotMatch(
    (await to.run("import backup.json --dry-run --json", { cwd })).stdout,
    /argon2id\$|edgewarden-sha256/,
  );
  assert.match(
    (await to.json("import backup.json", { cwd })).warnings.join("\n"),
    /user demo-admin: restored with its access/,
  );

  assert.equal((await to.run("export")).stdout, readFileSync(join(cwd, "backup.json"), "utf8"));
  await target.signIn("demo-admin");
  await target.clientToken(["generated", secret]);
  assert.equal(
    (
      await to.run("role list", {
        env: { EDGEWARDEN_ADMIN_TOKEN: await target.clientToken("demo-ops") },
      })
    ).code,
    0,
  );
});
