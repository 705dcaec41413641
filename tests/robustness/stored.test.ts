// What this version and earlier ones wrote still opens, and what a newer one wrote is left alone.
import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { folder, operatorOf } from "../cli/support.ts";
import { assertRefused } from "../support/actors.ts";
import { enterCode, poll } from "../support/device.ts";
import { FIXTURES, type Store, dump, open } from "./store.ts";
import { type Worker, authorizeUrl, start } from "./support.ts";

const FORMATS = readdirSync(FIXTURES).filter((name) => name.startsWith("format-"));
const read = (format: string, name: string) =>
  JSON.parse(readFileSync(join(FIXTURES, format, `${name}.json`), "utf8"));

async function assertUserGetsThrough(w: Worker, token: string) {
  assert.equal((await w.call("/api/x", { token })).status, 200);
  const { headers } = w.origin.last();
  assert.deepEqual(
    [headers["x-identity-user"], decodeURIComponent(String(headers["x-identity-authorities"]))],
    ["demo-user", "ROLE_EDITOR,photo:edit"],
  );
}

for (const format of FORMATS) {
  const { web, cookie, access_token, refresh_token, revoked_token } = read(format, "credentials");

  test(`a store of ${format} keeps its keys, records, sign-ins, approvals and revocations`, async () => {
    await using w = await open(read(format, "store"));
    await assertUserGetsThrough(w, access_token);
    assert.equal((await w.call("/api/x", { token: revoked_token })).status, 401);
    const refreshed = await w.token(web, { grant_type: "refresh_token", refresh_token });
    await assertUserGetsThrough(w, refreshed.access_token);
    assert.equal(
      refreshed.access_token.split(".")[0],
      access_token.split(".")[0],
      "The sealed key still signs.",
    );
    await assertUserGetsThrough(w, (await w.signIn("demo-user", {}, web)).access_token);
    assert.equal((await w.call("/api/x", { headers: { cookie } })).status, 200);
    const silent = await w.call(authorizeUrl({ prompt: "none" }), { headers: { cookie } });
    assert.match(silent.headers.get("location") ?? "", /[?&]code=/);
    assert.deepEqual((await w.admin("GET", "users")).items[0].attributes, { city: "杭州" });
  });

  test(`an export of ${format} restores its records with their secrets, and one of a newer format is refused`, async () => {
    await using w = await start();
    const [operator, exported] = [operatorOf(w), read(format, "export")];
    const text = JSON.stringify({ ...exported, edgewarden_export: 999 });
    const file = join(folder({ "newer.json": text }), "newer.json");
    const refused = await operator.run(["import", file]);
    assert.notEqual(refused.code, 0);
    assert.match(refused.stderr, /format 999, newer.*upgrade/);
    assert.notEqual((await operator.run(["export", file])).code, 0);
    assert.deepEqual(
      [readFileSync(file, "utf8"), (await w.admin("GET", "clients")).items],
      [text, []],
    );

    await operator.json(["import", join(FIXTURES, format, "export.json")]);
    await assertUserGetsThrough(w, (await w.signIn("demo-user", {}, web)).access_token);
    assert.ok(
      FORMATS.includes(`format-${(await w.admin("GET", "export/roles")).format}`),
      "The present format has no fixtures.",
    );
  });
}

for (const name of readdirSync(FIXTURES).filter((it) => it.startsWith("protocols-"))) {
  test(`a store of ${name} keeps its clients' keys, bound tokens, pushed requests and devices`, async () => {
    const kept = read(name, "credentials");
    await using w = await open(read(name, "store"));
    const form = {
      grant_type: "refresh_token",
      client_id: "tv",
      refresh_token: kept.refresh_token,
    };
    assertRefused(await w.call("/oauth/token", { form, ...kept.other_proof }));
    const renewed = await w.call("/oauth/token", { form, ...kept.proofs[0] });
    const redeemed = await poll(w, "tv", kept.device_code, kept.proofs[1]);
    assert.deepEqual([renewed.body.token_type, redeemed.body.token_type], ["DPoP", "DPoP"]);

    const asWeb = async (assertion: object) =>
      (await w.call("/oauth/introspect", { form: { token: "any", ...assertion } })).status;
    assert.deepEqual(
      [await asWeb(kept.spent_assertion), await asWeb(kept.fresh_assertion)],
      [401, 200],
    );

    const browser = w.userAgent({ cookie: kept.cookie });
    const answered = await browser.visit(
      `/oauth/authorize?client_id=web&request_uri=${kept.request_uri}`,
    );
    assert.ok(answered.location?.searchParams.has("code"));
    assert.ok((await enterCode(browser, kept.user_code)).document.querySelector("[name=approve]"));
  });
}

const { web, refresh_token } = read("format-1", "credentials");
const userId = read("format-1", "export").users[0].id;
const newer = (value: unknown) => String(value).replace(/^\{"format":1,/, '{"format":999,');
const rowsOf = (store: Store) => store.objects.flatMap((object) => object.tables.rows);

/** The fixture, with the rows and KV entries whose keys match written in a newer format. */
function withNewer(keys: RegExp): Store {
  const store: Store = read("format-1", "store");
  for (const row of rowsOf(store)) if (keys.test(String(row[0]))) row[1] = newer(row[1]);
  for (const key of Object.keys(store.kv)) if (keys.test(key)) store.kv[key] = newer(store.kv[key]);
  return store;
}

type Attempt = (w: Worker) => Promise<{ status: number; body: unknown }>;
const signIn: Attempt = (w) =>
  w.tryToken(web, {
    grant_type: "password",
    username: "demo-user",
    password: "demo-user-password",
  });
const refresh: Attempt = (w) => w.tryToken(web, { grant_type: "refresh_token", refresh_token });
const admin =
  (method: string, path: string, json?: object): Attempt =>
  (w) =>
    w.tryAdmin(method, path, json, { headers: { "if-match": "*" } });

async function assertRefusedByName(w: Worker, attempts: Attempt[]) {
  for (const attempt of attempts) {
    const { status, body } = await attempt(w);
    assert.match(
      `${status} ${JSON.stringify(body)}`,
      /^500 .*format 999.*Deploy the newer version/,
    );
  }
  await w.advance(60);
}

const NEWER: Record<string, [RegExp, Attempt[]]> = {
  client: [
    /client\/web$/,
    [
      signIn,
      admin("GET", "clients/web"),
      admin("PATCH", "clients/web", { name: "x" }),
      admin("DELETE", "clients/web"),
      admin("POST", "clients", { client_id: "web" }),
    ],
  ],
  keyring: [
    /(^|\/)key\w*(\/|$)/,
    [
      signIn,
      admin("POST", "keys/rotate", { algorithm: "ES256" }),
      admin("POST", "keys/reseal", {}),
    ],
  ],
  "refresh token": [
    /^grant\//,
    [refresh, (w) => w.call("/oauth/revoke", { basic: web, form: { token: refresh_token } })],
  ],
};
for (const [what, [keys, attempts]] of Object.entries(NEWER)) {
  test(`a ${what} of a newer format gives a clear error, and is never overwritten`, async () => {
    const newerValues = (store: Store) =>
      [...rowsOf(store), ...Object.entries(store.kv)].filter(([, value]) =>
        String(value).startsWith('{"format":999'),
      );
    const store = withNewer(keys);
    await using w = await open(store);
    await assertRefusedByName(w, attempts);
    await w.tryAdmin("POST", "import", {
      restore: true,
      clients: read("format-1", "export").clients,
    });
    assert.deepEqual(newerValues(await dump(w)), newerValues(store));
  });
}

const SCHEMAS = {
  directory: [signIn, admin("GET", "roles"), admin("POST", "roles", { name: "new" })],
  accounts: [signIn, refresh, admin("POST", `users/${userId}/unlock`, {})],
};
for (const [namespace, attempts] of Object.entries(SCHEMAS)) {
  test(`a newer schema in the ${namespace} gives a clear error, and nothing in it changes`, async () => {
    const inNamespace = (store: Store) =>
      store.objects.filter((object) => object.namespace === namespace);
    const store: Store = read("format-1", "store");
    for (const object of inNamespace(store)) object.tables.schema = [[999]];
    await using w = await open(store);
    await assertRefusedByName(w, attempts);
    assert.deepEqual(inNamespace(await dump(w)), inNamespace(store));
  });
}
