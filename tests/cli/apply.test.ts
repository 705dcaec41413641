// `edgewarden apply`: clients and roles from a reviewed file.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startWorker } from "../support/index.ts";
import { folder, operatorOf } from "./support.ts";

const w = await startWorker({ config: ({ demo }) => `${demo}\n[revocation]\nwindow = "1s"` });
after(() => w.stop());
const { run } = operatorOf(w);

const ROLES = `[[roles]]\nname = "ROLE_STAFF"\npermissions = ["orders:edit"]\n`;
const REPORTS = `[[clients]]\nclient_id = "reports"\ngrant_types = ["client_credentials"]\nscopes = ["photos:read"]\n`;
const EXTRAS = `name = "Réports"\nrequire_pkce = true\nreuse_refresh_token = false\nattributes = { team = { name = "data", floor = 2 } }\n`;

const apply = (content: string | Buffer, flags = "", name = "records.toml") =>
  run(`apply ${name} ${flags}`.trim(), { cwd: folder({ [name]: content }) });
const plan = async (content: string | Buffer, flags = "", name?: string) =>
  JSON.parse((await apply(content, `${flags} --json`.trim(), name)).stdout);
const events = async () => (await w.admin("GET", "audit?limit=200")).items;
let secret = "";

test("a dry run shows the plan and changes nothing", async () => {
  const { code, stdout } = await apply(ROLES + REPORTS, "--dry-run");
  assert.equal(code, 0);
  assert.match(
    stdout,
    /^\+ role ROLE_STAFF\n[^]*^\+ client reports\n[^]*scopes: \["photos:read"\]/m,
  );
  assert.match(stdout, /Dry run: 2 to create/);
  assert.deepEqual(await events(), []);
});

test("records are created, and a second run changes nothing, however the file is saved", async () => {
  const file = ROLES + REPORTS + EXTRAS;
  ({ secret } = (await plan(file)).changes[1]);
  assert.ok(await w.clientToken(["reports", secret]));
  const before = await events();
  const windows = Buffer.from(`\ufeff${file.replaceAll("\n", "\r\n")}`, "utf16le");
  assert.partialDeepStrictEqual(await plan(windows, "--prune"), { unchanged: 2 });
  assert.deepEqual(await events(), before);
});

test("a field that leaves the file returns to its default, and the secret stays", async () => {
  const file = `${ROLES}${REPORTS}attributes = { team = { name = "web" } }`;
  assert.match((await apply(file)).stdout, /~ client reports\n[^]*name: "Réports" -> null/);
  const client = await w.admin("GET", "clients/reports");
  assert.deepEqual(
    [client.name, client.require_pkce, client.reuse_refresh_token, client.attributes],
    [null, false, null, { team: { name: "web" } }],
  );
  assert.ok(await w.clientToken(["reports", secret]));
  assert.match((await apply(file)).stdout, /^Nothing to change/);
});

test("only --prune deletes, and only of the kinds that the file lists", async () => {
  const file = JSON.stringify({ roles: [{ name: "AUDITOR" }] });
  const kept = await apply(file, "", "records.json");
  assert.match(kept.stdout, /kept without --prune: role ROLE_STAFF/);
  assert.match(kept.stderr, /never matches the role AUDITOR/);
  assert.match((await apply(file, "--prune", "records.json")).stdout, /^- role ROLE_STAFF$/m);
  assert.equal((await w.tryAdmin("GET", "roles/ROLE_STAFF")).status, 404);
  await w.admin("GET", "clients/reports");
});

test("a mistake anywhere in the file is named, and nothing is sent", async () => {
  const before = await events();
  const mistakes: [string, RegExp][] = [
    [`${ROLES}${REPORTS}secret = "hunter2-hunter2"`, /line 4: client 1: `secret` does not belong/],
    [`${ROLES}${REPORTS}redirect_uri = []`, /line 8: .*Did you mean `redirect_uris`/],
    [`${ROLES}${REPORTS}access_token_ttl = 0`, /"reports": access_token_ttl must be/],
    [ROLES + ROLES, /line 4: .*listed twice/],
    [`${ROLES}[[clients]]\nclient_id = "reports"\npublic = true`, /while it has a secret/],
    [`${ROLES}[[roles]]\ndescription = "Unnamed"`, /line 4: role 2: it has no `name`/],
    ['{"roles": [{"name": "A"}, {"name": "B", "permissions": "a"}]}', /role 2: permissions/],
    ["", /neither `roles` nor `clients`/],
  ];
  const results = await Promise.all(mistakes.map(([file]) => apply(file, "--prune")));
  for (const [index, { code, stderr }] of results.entries()) {
    assert.equal(code, 1);
    assert.match(stderr, mistakes[index][1]);
    assert.doesNotMatch(stderr, /hunter2/);
  }
  assert.deepEqual(await events(), before);
});

test("a run that stops half-way still shows the secrets that it made", async () => {
  const tokens: [string, string][] = [];
  for (const client_id of ["ops-a", "ops-b"]) {
    const fields = { client_id, grant_types: ["client_credentials"], scopes: ["edgewarden:admin"] };
    tokens.push([client_id, (await w.admin("POST", "clients", fields)).secret]);
  }
  const { code, stdout, stderr } = await run("apply - --prune", {
    input: REPORTS.replace("reports", "nightly"),
    env: { EDGEWARDEN_ADMIN_TOKEN: await w.clientToken(tokens[0]) },
  });
  assert.equal(code, 4);
  assert.match(stdout, /secret, shown only this once: \S+\n- client reports\n- client ops-a\n1 cr/);
  assert.match(stderr, /stopped at the client ops-b/);
});
