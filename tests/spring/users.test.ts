// Users as the old systems keep them: several names, separate populations, and old password hashes.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, describe, test } from "node:test";
import { decodeJwt } from "jose";
import { startWorker } from "../support/index.ts";
import {
  assertError,
  checkToken,
  configWith,
  importAll,
  md5Hash,
  oldUser,
  springClient,
} from "./support.ts";

const OWNER_ROUTE =
  '[[routes]]\npath = "/api/users/{name}/**"\naccess = "#name == authentication.name"';
const VECTORS: [scheme: string, password: string, hash: string][] = JSON.parse(
  readFileSync(new URL("../../src/password/vectors.json", import.meta.url), "utf8"),
);

const w = await startWorker({ config: configWith("", OWNER_ROUTE) });
after(() => w.stop());
const contact = { email: "reader@example.com", phone: "+15555550100" };
await importAll(w, {
  clients: [springClient("app")],
  users: [
    oldUser("reader", contact),
    {
      username: "reader",
      ...contact,
      user_type: "staff",
      password_hash: md5Hash("staff-password"),
    },
  ],
});

const attempt = (username: string, password: string, more = {}) =>
  w.tryToken("app", { grant_type: "password", username, password, ...more });
const asReader = async (name = "reader") =>
  (await attempt(name, "reader-password")).body.access_token;
const asStaff = async () =>
  (await attempt("reader", "staff-password", { userType: "staff" })).body.access_token;
const stored = async (name: string) =>
  (await w.admin("GET", `export/users?prefix=${name}`)).items[0].password_hash;

test("a login name in any case, an e-mail address and a phone number sign in the same user", async () => {
  for (const name of ["READER", "Reader@example.com", contact.phone])
    assert.equal(decodeJwt(await asReader(name)).user_name, "reader");
});

describe("user types", () => {
  test("the same name under another type has another password", async () => {
    assertError(await attempt("reader", "staff-password"), 400, "invalid_grant");
    for (const userType of ["staff", "unknown", "staff/../"])
      assertError(await attempt("reader", "reader-password", { userType }), 400, "invalid_grant");
    assertError(await attempt("staff:reader", "staff-password"), 400, "invalid_grant");
    assert.equal(
      (await attempt(contact.phone, "staff-password", { user_type: "staff" })).status,
      200,
    );
  });

  test("tokens, check_token and headers tell the two apart, also after a refresh", async () => {
    const { refresh_token } = (await attempt("reader", "staff-password", { userType: "staff" }))
      .body;
    const staff = (await w.token("app", { grant_type: "refresh_token", refresh_token }))
      .access_token;
    const plain = await asReader();
    assert.notEqual(decodeJwt(staff).sub, decodeJwt(plain).sub);
    for (const [token, type] of [
      [staff, "staff"],
      [plain, undefined],
    ]) {
      const { headers } = (
        await w.call("/api/x", { token, headers: { "x-identity-user-type": "forged" } })
      ).body;
      assert.deepEqual(
        [
          decodeJwt(token).user_type,
          (await checkToken(w, token)).body.user_type,
          headers["x-identity-user-type"],
        ],
        [type, type, type],
      );
    }
  });

  test("an owner rule does not take one for the other", async () => {
    const statuses = async (token: string) => [
      (await w.call("/api/users/reader/x", { token })).status,
      (await w.call("/api/users/staff:reader/x", { token })).status,
    ];
    assert.deepEqual(await statuses(await asReader()), [200, 403]);
    assert.deepEqual(await statuses(await asStaff()), [403, 200]);
  });

  test("locking one out leaves the other", async () => {
    for (let guess = 0; guess < 5; guess++) await attempt("reader", "wrong", { userType: "staff" });
    assert.equal(await asStaff(), undefined);
    assert.ok(await asReader());
  });
});

describe("old hashes", () => {
  const name = (index: number) => `hash-${String(index).padStart(3, "0")}`;
  // The native tests check every vector. The second half repeats the formats with other passwords.
  const vectors = VECTORS.filter(([, password]) => password === VECTORS[0]![1]);

  for (const [index, [scheme, password, password_hash]] of vectors.entries()) {
    test(`${scheme} ${password_hash.slice(0, 32)} signs in, and is then current Argon2id`, async () => {
      await importAll(w, { users: [{ username: name(index), password_hash }] });
      assert.equal((await attempt(name(index), password)).status, 200);
      assert.match(await stored(name(index)), /^\$argon2id\$v=19\$m=19456,t=2,p=1\$/);
    });
  }

  test("a wrong password replaces nothing; the replacement keeps the password and the first sign-in's tokens", async () => {
    await importAll(w, { users: [oldUser("returner")] });
    assertError(await attempt("returner", "wrong"), 400, "invalid_grant");
    assert.equal(await stored("returner"), md5Hash("returner-password"));
    const first = await w.signIn("returner", {}, "app");
    await w.signIn("returner", {}, "app");
    assert.equal((await checkToken(w, first.access_token)).status, 200);
    await w.token("app", { grant_type: "refresh_token", refresh_token: first.refresh_token });
  });

  test("plain text, an unknown id and a cost beyond a Worker are refused at import, each with its reason", async () => {
    const bcrypt = VECTORS[0]![2];
    const hashes = [
      "{noop}plain-text",
      bcrypt.replace("{bcrypt}", "{BCRYPT}"),
      bcrypt.replace("$10$", "$20$"),
      VECTORS[5]![2].replace("m=4096", "m=1048576"),
    ];
    const { results } = await w.admin("POST", "import", {
      users: hashes.map((password_hash, index) => ({
        username: `refused-${index}`,
        password_hash,
      })),
    });
    assert.deepEqual(
      results.map((result: any) => result.outcome),
      hashes.map(() => "failed"),
    );
    for (const [index, reason] of [
      /plain/i,
      /unknown|not known|BCRYPT/i,
      /cost/i,
      /memory|MiB/i,
    ].entries())
      assert.match(results[index].reason, reason);
    assert.ok(!JSON.stringify(results).includes("plain-text"));
  });
});
