// The commands that need no server: init, check, explain and a dry run.
import assert from "node:assert/strict";
import {
  mkdirSync,
  readFileSync,
  readdirSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { DIST, ROOT } from "../../scripts/lib/paths.ts";
import { edgewarden, execute, fixture, folder } from "./support.ts";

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
    "apply",
    "doctor",
    "login",
    "logout",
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

  test("takes only a rule that covers .dev.vars as ignoring it", async () => {
    const warns = async (rules: string) => {
      const cwd = folder({ ".gitignore": rules });
      const { stderr } = await edgewarden("init --origin https://app.example.com", { cwd });
      return stderr.includes("Add .dev.vars");
    };
    for (const rules of ["# .dev.vars\n", ".dev.vars.*\n", ".dev.vars*\n!.dev.vars\n"])
      assert.equal(await warns(rules), true, rules);
    for (const rules of ["/.dev.vars\r\n", ".dev.vars*\n!.dev.vars.example\n"])
      assert.equal(await warns(rules), false, rules);
  });

  test("refuses an empty folder name, which an unset shell variable gives", async () => {
    // Node may write nowhere, so that a regression cannot put files at the root of the disk.
    const node = ["--permission", "--allow-fs-read=*", join(DIST, "cli.js")];
    const init = ["init", "--origin", "https://app.example.com", ""];
    const { code, stderr } = await execute(process.execPath, [...node, ...init]);
    assert.equal(code, 2, stderr);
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

describe("keeping queries out of Cloudflare's logs", () => {
  const REDACTING = "[observability]\nenabled = true\nredact_query_string = true\n";
  const project = (files) => folder({ "edgewarden.toml": CONFIG, ...files });

  async function warningsIn(cwd, file = "edgewarden.toml") {
    const { code, stdout, stderr } = await edgewarden(["check", file, "--json"], { cwd });
    assert.equal(code, 0, stderr);
    return JSON.parse(stdout).warnings;
  }

  /** The file and the table that each warning names. */
  const lacking = async (files) =>
    (await warningsIn(project(files))).map((warning) =>
      warning.replace(/ does not set (.+)\.redact_query_string to true.*/, ": $1"),
    );

  test("init's files pass a strict check beside a wrangler that knows the key", async () => {
    const cwd = folder();
    await edgewarden("init --origin https://app.example.com", { cwd });
    symlinkSync(join(ROOT, "node_modules"), join(cwd, "node_modules"));
    assert.match(readFileSync(join(cwd, "wrangler.toml"), "utf8"), /^redact_query_string = true$/m);
    assert.equal((await edgewarden("check --strict", { cwd })).code, 0);
  });

  test("the repository's own wrangler files set the key", async () => {
    const examples = readdirSync(join(ROOT, "examples"), { recursive: true, encoding: "utf8" })
      .filter((path) => path.endsWith("wrangler.toml"))
      .map((path) => join("examples", path));
    for (const path of ["wrangler.toml", ...examples]) {
      assert.deepEqual(
        await lacking({ "wrangler.toml": readFileSync(join(ROOT, path)) }),
        [],
        path,
      );
    }
  });

  test("check warns if the key is missing, off or misplaced, which fails only a strict check", async () => {
    for (const toml of [
      'name = "auth"',
      "[observability]\nenabled = true\nlogs.invocation_logs = false",
      "[observability]\nenabled = true\n# redact_query_string = true",
      REDACTING.replace("string = true", "string = false"),
      REDACTING.replace("string = true", 'string = "true"'),
      REDACTING.replace("observability", "observability.logs"),
    ]) {
      assert.deepEqual(await lacking({ "wrangler.toml": toml }), ["wrangler.toml: observability"]);
    }
    const cwd = project({ "wrangler.toml": 'name = "auth"' });
    assert.equal((await edgewarden("check --strict", { cwd })).code, 1);
  });

  test("an environment inherits the key unless it has a table of its own", async () => {
    const toml = `${REDACTING}
[env.inherits]
name = "auth-test"
[env.repeats]
observability = { enabled = true, redact_query_string = true }
[env.staging.observability]
enabled = true
`;
    assert.deepEqual(await lacking({ "wrangler.toml": toml }), [
      "wrangler.toml: env.staging.observability",
    ]);
  });

  test("JSON may have comments and trailing commas, and comes before TOML as in wrangler", async () => {
    const json = `\uFEFF{ // a "quote
      "vars": { "URL": "https://example.com/*", "TEXT": "\\",]" },
      "observability": { "enabled": true, /* 日志 */ "redact_query_string": true, /* */ },
      "env": { "staging": { "observability": { /* "redact_query_string": true */ } } },
    }`;
    assert.deepEqual(await lacking({ "wrangler.jsonc": json, "wrangler.toml": "" }), [
      "wrangler.jsonc: env.staging.observability",
    ]);
    assert.deepEqual(await lacking({ "wrangler.json": json, "wrangler.jsonc": "{}" }), [
      "wrangler.json: env.staging.observability",
    ]);
  });

  test("the wrangler file is the one beside the checked file", async () => {
    const other = project({ "wrangler.toml": "" });
    const cwd = project({ "wrangler.toml": REDACTING });
    const [warning] = await warningsIn(cwd, join(other, "edgewarden.toml"));
    assert.ok(warning.startsWith(`${join(other, "wrangler.toml")} does not set`), warning);
  });

  test("a wrangler file that cannot be read is a warning that names the cause", async () => {
    for (const [name, content, cause] of [
      ["wrangler.toml", `${REDACTING}name = auth`, /wrangler\.toml, line 4/],
      ["wrangler.toml", Buffer.from(`\uFEFF${REDACTING}`, "utf16le"), /Save it as UTF-8/],
      ["wrangler.jsonc", "/*\n*/\n{ name }", /wrangler\.jsonc: .* line 3/],
      ["wrangler.json", "[".repeat(10_000), /recursion limit/],
    ] as const) {
      assert.match((await warningsIn(project({ [name]: content }))).join(), cause);
    }
  });

  test("check warns of an installed wrangler whose schema lacks the key", async () => {
    const root = folder();
    const installed = join(root, "node_modules/wrangler");
    const cwd = join(root, "packages/auth");
    for (const path of [installed, cwd]) mkdirSync(path, { recursive: true });
    writeFileSync(join(cwd, "edgewarden.toml"), CONFIG);
    writeFileSync(join(cwd, "wrangler.toml"), REDACTING);
    writeFileSync(join(installed, "package.json"), "{}");
    assert.match((await warningsIn(cwd)).join(), /config-schema\.json cannot be read/);

    const schema = JSON.parse(
      readFileSync(join(ROOT, "node_modules/wrangler/config-schema.json"), "utf8"),
    );
    delete schema.definitions.Observability.properties.redact_query_string;
    writeFileSync(join(installed, "config-schema.json"), JSON.stringify(schema));
    assert.match((await warningsIn(cwd)).join(), /wrangler does not know redact_query_string/);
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

  test("a change that cannot be applied stops the import, since it may take access away", async () => {
    const rows = `INSERT INTO users (id, username, password, enabled) VALUES (1, 'ops', 'x', 1);`;
    for (const change of [
      "UPDATE users u JOIN leavers l ON l.id = u.id SET u.enabled = 0;",
      "DELETE u FROM users u JOIN leavers l ON l.id = u.id;",
      "UPDATE users SET enabled = 0 WHERE has_left(id);",
      "IF has_left(1) DELETE FROM users;",
      "ROLLBACK;",
    ]) {
      const input = `${rows}\n${change}`;
      const { code, stderr } = await edgewarden("import - --dry-run", { input });
      assert.equal(code, 1, `${change}\n${stderr}`);
      assert.match(stderr, /may take access away.*--ignore-unapplied/);
      const ignored = await edgewarden("import - --dry-run --ignore-unapplied", { input });
      assert.equal(ignored.code, 0, ignored.stderr);
    }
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
