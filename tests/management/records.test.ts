// Listing, editing and bad input in the management API.
import assert from "node:assert/strict";
import { after, describe, test } from "node:test";
import { configWith, importAll, md5Hash } from "../spring/support.ts";
import { startCluster } from "../support/index.ts";
import { CheckedApi, ifMatch } from "./contract.ts";

// KV lags a minute here, so whatever these tests see at once did not come from it.
const w = await startCluster({ config: configWith("") });
after(() => w.stop());
const [api, elsewhere] = w.isolates.map((isolate) => new CheckedApi(isolate)) as [
  CheckedApi,
  CheckedApi,
];
const NAMES = Array.from({ length: 120 }, (_, index) => `page-${String(index).padStart(3, "0")}`);
await importAll(w, {
  users: [...NAMES.toReversed(), "50%_off", "500", "Émile", "张三", "张🔑"].map((username) => ({
    username,
  })),
});
const names = async (query: Record<string, string>) =>
  (await elsewhere.all("users", query)).map((user) => user.username);

describe("listing", () => {
  test("a page has 50 by default, and pages of any size give every record once, in order", async () => {
    assert.equal((await api.ok("GET", "users")).items.length, 50);
    for (const limit of ["7", "60", "200"])
      assert.deepEqual(await names({ prefix: "page-", limit }), NAMES);
    assert.equal((await api.ok("GET", "users?prefix=page-&limit=120")).next, null);
  });

  test("a prefix ignores case and has no wildcards", async () => {
    assert.deepEqual(await names({ prefix: "PAGE-11" }), NAMES.slice(110));
    for (const [prefix, found] of [
      ["50%", ["50%_off"]],
      ["éM", ["Émile"]],
      ["张", ["张三", "张🔑"]],
      ["%", []],
      ["_", []],
      ["' OR 1=1 --", []],
    ] as const) {
      assert.deepEqual(await names({ prefix }), found);
    }
  });

  test("a cursor outlives its record, and a rename shows at once in another isolate", async () => {
    const { items, next } = await api.ok("GET", "users?prefix=page-&limit=2");
    await api.ok("DELETE", `users/${items[1].id}`);
    await api.ok("PATCH", `users/${items[0].id}`, {
      username: "renamed",
      email: "renamed@example.com",
    });
    assert.deepEqual(await names({ prefix: "page-", after: next }), NAMES.slice(2));
    assert.deepEqual(
      [
        await names({ prefix: "ren" }),
        await names({ username: "Renamed@example.com" }),
        await names({ username: NAMES[0]! }),
      ],
      [["renamed"], ["renamed"], []],
    );
  });
});

describe("editing", () => {
  test("a write with an old ETag is refused and changes nothing, and PUT needs one", async () => {
    const old = (await api.attempt("POST", "roles", { name: "guarded" })).headers.get("etag")!;
    assert.equal(await api.status("PUT", "roles/guarded", { name: "guarded" }), 428);
    const changed = await api.ok(
      "PATCH",
      "roles/guarded",
      { description: "first" },
      ifMatch(`W/${old}`),
    );
    for (const method of ["PUT", "PATCH", "DELETE"])
      assert.equal(
        await elsewhere.status(method, "roles/guarded", { name: "guarded" }, ifMatch(old)),
        412,
      );
    assert.deepEqual(await elsewhere.ok("GET", "roles/guarded"), changed);
  });

  test("of parallel writes with one ETag one wins; patches without one all land", async () => {
    const { id, revision } = await api.ok("POST", "users", { username: "contested" });
    const patchAll = (options = {}) =>
      Promise.all(
        [api, elsewhere, api, elsewhere].map((via, index) =>
          via.status("PATCH", `users/${id}`, { attributes: { [index]: true } }, options),
        ),
      );
    assert.deepEqual((await patchAll(ifMatch(revision))).toSorted(), [200, 412, 412, 412]);
    assert.deepEqual(await patchAll(), [200, 200, 200, 200]);
    assert.deepEqual(Object.keys((await api.ok("GET", `users/${id}`)).attributes), [
      "0",
      "1",
      "2",
      "3",
    ]);
  });

  test("a record that is read and put back stays as it was", async () => {
    const before = await api.ok("POST", "users", {
      username: "steady",
      password: "steady-password",
      attributes: { manager: null, desk: { floor: 2 } },
    });
    const put = await api.ok("PUT", `users/${before.id}`, before, ifMatch(before.revision));
    assert.deepEqual(put, { ...before, revision: put.revision, updated_at: put.updated_at });
  });

  test("login names, addresses and links are unique, also in a race", async () => {
    const claims = [
      { username: "Twin@example.com" },
      { username: "other", email: "twin@example.com" },
    ];
    assert.deepEqual(
      (
        await Promise.all([
          api.status("POST", "users", claims[0]),
          elsewhere.status("POST", "users", claims[1]),
        ])
      ).toSorted(),
      [201, 409],
    );
    const links = [{ provider: "partner", subject: "7" }];
    assert.deepEqual(
      [
        await api.status("POST", "users", { username: "linked", links }),
        await api.status("POST", "users", { username: "second", links }),
      ],
      [201, 409],
    );
  });
});

test("a generated secret is shown once, and a hash only in an export", async () => {
  const { secret } = await api.ok("POST", "clients", { client_id: "generated" });
  const chosen = await api.ok("POST", "clients", {
    client_id: "chosen",
    secret: "a chosen secret",
  });
  const user = await api.ok("POST", "users", { username: "hashed", password: "a chosen password" });
  const answers = [
    chosen,
    user,
    await api.ok("PATCH", "clients/generated", { name: "G" }),
    await api.ok("PATCH", `users/${user.id}`, { email_verified: true }),
  ];
  for (const path of [
    "clients",
    "clients/generated",
    "users?prefix=hashed",
    `users/${user.id}`,
    "audit",
  ])
    answers.push(await api.ok("GET", path));
  const shown = JSON.stringify([answers, await w.logs()]);
  const exported = [
    ...(await api.all("export/clients")),
    ...(await api.all("export/users", { prefix: "hashed" })),
  ];
  const hashes = exported.flatMap((item) => item.secret_hashes ?? item.password_hash);
  assert.equal(hashes.length, 3);
  for (const hash of hashes) assert.ok(!shown.includes(hash.slice(-20)));
  for (const plain of [secret, "a chosen secret", "a chosen password"])
    assert.ok(
      !(shown + JSON.stringify(exported)).includes(plain) && !w.storedBytes().includes(plain),
    );
  assert.equal((await api.attempt("GET", "export/users")).headers.get("cache-control"), "no-store");
});

describe("bad input", () => {
  const client = (fields: object) => ["POST", "clients", { client_id: "bad", ...fields }] as const;
  const user = (fields: object) => ["POST", "users", { username: "bad", ...fields }] as const;
  const cases: [request: readonly [method: string, path: string, body?: unknown], cause: RegExp][] =
    [
      [client({ scope: "read" }), /unknown \w+ `scope`/],
      [client({ scopes: "read" }), /^scopes: /],
      [client({ scopes: ["read write"] }), /"read write"/],
      [client({ redirect_uris: ["javascript:alert(1)"] }), /redirect URI/],
      [client({ access_token_ttl: 0 }), /access_token_ttl must be 1 to/],
      [client({ public: true, grant_types: ["client_credentials"] }), /public client/],
      [client({ client_id: "edgewarden-console" }), /reserved/],
      [user({ username: "line\nbreak" }), /control characters/],
      [user({ password: "short" }), /at least 8/],
      [user({ password: 123456789 }), /^password must be a string\.$/],
      [user({ password_hash: md5Hash("x") }), /import only/],
      [user({ roles: ["ROLE_NONE"] }), /ROLE_NONE does not exist/],
      [["POST", "roles", []], /JSON object/],
      [["PATCH", "roles/guarded", { name: "moved" }], /cannot change/],
      [["GET", "users?limit=201"], /limit must be 1 to 200/],
      [["GET", "users?after=%00"], /control characters/],
      [
        ["POST", "import", { roles: Array.from({ length: 201 }, () => ({ name: "bad" })) }],
        /at most 200/,
      ],
      [["POST", "tokens/revoke", { ids: ["a"], expires_at: 1 }], /in the future/],
    ];
  for (const [[method, path, json], cause] of cases) {
    test(`${method} ${path} is refused with ${cause}`, async () => {
      const { status, body } = await api.attempt(method, path, json);
      assert.equal(status, 400);
      assert.match(body.error_description, cause);
    });
  }

  test("a broken or oversized body, an unknown path and a wrong method each have their status", async () => {
    assert.equal(await api.status("POST", "roles", undefined, { body: "{" }), 400);
    assert.equal(await api.status("POST", "roles", { name: "x".repeat(257 * 1024) }), 413);
    assert.equal((await w.tryAdmin("GET", "nothing")).status, 404);
    assert.equal((await w.tryAdmin("DELETE", "users")).headers.get("allow"), "GET, POST");
    assert.deepEqual(
      [await names({ prefix: "bad" }), await api.all("clients", { prefix: "bad" })],
      [[], []],
    );
  });

  test("one bad record of an import fails alone", async () => {
    const { results } = await api.ok("POST", "import", {
      users: [{ username: "a:b" }, { username: "fine" }, { username: "FINE" }],
    });
    assert.deepEqual(
      results.map((result: any) => result.outcome),
      ["failed", "created", "exists"],
    );
  });
});

test("attributes that would not read back are refused, and the users can still be listed", async () => {
  const wrapped = (layers: number): object => ({
    a: 1,
    "$serde_json::private::RawValue": layers > 0 ? JSON.stringify(wrapped(layers - 1)) : "{",
  });
  for (const layers of [0, 1, 2, 3, 4]) {
    const user = { username: `wrapped-${layers}`, attributes: { address: wrapped(layers) } };
    const { status } = await w.tryAdmin("POST", "users", user);
    await w.admin("GET", "users?prefix=wrapped");
    assert.equal(status, 400);
  }
});
