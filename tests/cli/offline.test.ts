// The commands that need no server: init, check, explain and a dry run.
import assert from "node:assert/strict";
import { readFileSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { edgewarden, fixture, folder } from "./support.ts";

const CONFIG = `
[origins.app]
url = "https://app.example.com"
assertion = true

[[routes]]
path = "/users/{name}/**"
access = "hasRole('ADMIN') or (hasScope('read') and #name == authentication.name)"
`;

test("help goes to standard output, and a slip is a usage error", async () => {
  const help = await edgewarden("--help");
  assert.equal(help.code, 0);
  for (const command of [
    "init",
    "check",
    "explain",
    "client",
    "user",
    "role",
    "key",
    "token",
    "import",
    "export",
  ]) {
    assert.match(help.stdout, new RegExp(`^  ${command} `, "m"));
    assert.equal((await edgewarden(`${command} --help`)).code, 0);
  }
  const slip = await edgewarden("client craete x");
  assert.deepEqual([slip.code, slip.stdout], [2, ""]);
  assert.match(slip.stderr, /'create'/);
});

describe("init", () => {
  test("writes a deployment that is valid and refuses strangers", async () => {
    const cwd = folder();
    const { code, stdout } = await edgewarden("init --origin https://app.example.com", { cwd });
    assert.equal(code, 0);
    assert.match(stdout, /wrangler dev/);
    assert.deepEqual(readdirSync(cwd).toSorted(), [
      ".dev.vars",
      ".gitignore",
      "edgewarden.toml",
      "worker.js",
      "wrangler.toml",
    ]);
    assert.equal((await edgewarden("check --strict", { cwd })).code, 0);
    assert.match((await edgewarden("explain GET /anything", { cwd })).stdout, /^Refused with 401/);
  });

  test("makes fresh secrets that only their owner can read", async () => {
    const secrets = [];
    for (const cwd of [folder(), folder()]) {
      await edgewarden("init --origin https://app.example.com", { cwd });
      assert.equal(statSync(join(cwd, ".dev.vars")).mode & 0o777, 0o600);
      secrets.push(...readFileSync(join(cwd, ".dev.vars"), "utf8").match(/(?<==)[\w-]{43}$/gm)!);
    }
    assert.equal(new Set(secrets).size, 4);
  });

  test("writes nothing if a file is in the way or the origin is no URL", async () => {
    const cwd = folder({ "worker.js": "mine" });
    assert.equal((await edgewarden("init --origin https://app.example.com", { cwd })).code, 6);
    assert.equal(
      (await edgewarden(["init", "--origin", 'x"\n[[routes]]', "other"], { cwd })).code,
      2,
    );
    assert.deepEqual(readdirSync(cwd), ["worker.js"]);
    assert.equal(readFileSync(join(cwd, "worker.js"), "utf8"), "mine");
  });

  test("leaves an existing .gitignore alone, and says what it lacks", async () => {
    const cwd = folder({ ".gitignore": "build/\n" });
    const { code, stderr } = await edgewarden("init --origin https://app.example.com", { cwd });
    assert.deepEqual([code, readFileSync(join(cwd, ".gitignore"), "utf8")], [0, "build/\n"]);
    assert.match(stderr, /Add \.dev\.vars/);
  });
});

describe("check", () => {
  const check = (config, flags = "", files = {}) =>
    edgewarden(`check ${flags}`.trim(), { cwd: folder({ "edgewarden.toml": config, ...files }) });

  test("gives a mistake's line and its likely fix", async () => {
    const { code, stderr } = await check(CONFIG.replace("access", "acess"));
    assert.equal(code, 1);
    assert.match(stderr, /line 8: .*Did you mean `access`/);
  });

  test("warns of a hidden route and an open origin, which fail only a strict check", async () => {
    const config = `${CONFIG.replace("assertion = true", "")}\n[[routes]]\npath = "/users/me/x"\naccess = "permitAll"\n`;
    const { code, stdout } = await check(config, "--json");
    assert.equal(code, 0);
    assert.match(JSON.parse(stdout).warnings.join("\n"), /never used[^]*direct ones/);
    assert.equal((await check(config, "--strict")).code, 1);
  });

  test("takes a byte-order mark and CRLF, and refuses UTF-16 as the Worker would", async () => {
    assert.equal((await check(`\uFEFF${CONFIG.replaceAll("\n", "\r\n")}`)).code, 0);
    assert.match(
      (await check(Buffer.from(`\uFEFF${CONFIG}`, "utf16le"))).stderr,
      /Save it as UTF-8/,
    );
  });

  test("runs the policy cases beside the configuration, and names those that fail", async () => {
    const cases = `[[case]]
request = "GET /users/ops/photos"
identity = { user = "ops", scopes = ["read"] }
expect = "allow"

[[case]]
request = "GET /users/ops/photos"
expect = 401

[[case]]
name = "administrators are kept out"
request = "DELETE /users/ops"
identity = { roles = ["ADMIN"] }
expect = "deny"
`;
    const { code, stdout } = await check(CONFIG, "", {
      "edgewarden.cases.toml": Buffer.from(`\uFEFF${cases}`, "utf16le"),
    });
    assert.equal(code, 1);
    assert.match(stdout, /line 10: administrators are kept out: expected deny, but it is allowed/);
    assert.match(stdout, /2 passed, 1 failed/);
  });

  test("a slip in a case does not pass for a refusal", async () => {
    for (const slip of [
      'request = "GET users"',
      'request = "GET /users"\nidentity = { role = ["ADMIN"] }',
    ]) {
      const { code, stderr } = await check(CONFIG, "--cases c.toml", {
        "c.toml": `[[case]]\n${slip}\nexpect = "deny"\n`,
      });
      assert.equal(code, 1);
      assert.match(stderr, /c\.toml, line \d/);
    }
  });
});

test("explain shows the route, each part of the rule, and the origin's headers", async () => {
  const cwd = folder({ "edgewarden.toml": CONFIG });
  const allowed = await edgewarden("explain get /users/ops/photos --user ops --scope read", {
    cwd,
  });
  assert.equal(allowed.code, 0);
  for (const line of [
    /Route at line 6/,
    /\{name\} = ops/,
    /false +hasRole\('ADMIN'\)/,
    /true +hasScope\('read'\)/,
    /x-identity-user: ops/i,
  ]) {
    assert.match(allowed.stdout, line);
  }
  const refused = await edgewarden(
    "explain GET /users/ops/photos --user other --scope read --json",
    { cwd },
  );
  assert.deepEqual([refused.code, JSON.parse(refused.stdout).status], [1, 403]);
});

describe("a dry run", () => {
  test("prints clients, users and warnings, and no secret", async () => {
    const { code, stdout } = await edgewarden([
      "import",
      fixture("mysqldump.sql"),
      "--dry-run",
      "--json",
    ]);
    const { clients, users, warnings } = JSON.parse(stdout);
    assert.equal(code, 0);
    assert.deepEqual(
      clients.map((client) => [client.client_id, client.scopes, client.access_token_ttl]),
      [
        ["web", ["read", "write"], 3600],
        ["batch", ["read"], null],
      ],
    );
    assert.deepEqual(
      users.map((user) => user.password_scheme),
      ["bcrypt", "plain text", "bcrypt"],
    );
    assert.ok(warnings.some((warning) => /line \d+: user erased: not imported/.test(warning)));
    assert.doesNotMatch(stdout, /\$2a\$|batch-secret|viewer-password/);
  });

  test("reads standard input, says what it chose, and keeps a dump's escapes off the terminal", async () => {
    const input =
      "INSERT INTO t_user (login_name, pwd) VALUES ('ops', NULL), ('\u001b[2Jwiped', NULL);";
    const { code, stdout, stderr } = await edgewarden("import - --dry-run", { input });
    assert.equal(code, 0);
    assert.match(stderr, /users from t_user \(2 rows\): username=login_name, password=pwd/);
    assert.match(stdout, /1 user,.*\nLeft out or not applied: 1/);
    assert.ok(!stderr.includes("\u001b"));
    assert.equal((await edgewarden("import - --dry-run --strict", { input })).code, 1);
  });

  test("fails if a file is missing or holds nothing to import", async () => {
    assert.match(
      (await edgewarden("import missing.sql --dry-run")).stderr,
      /missing\.sql cannot be read/,
    );
    assert.equal(
      (await edgewarden("import - --dry-run", { input: "INSERT INTO orders VALUES (1);" })).code,
      1,
    );
  });
});
