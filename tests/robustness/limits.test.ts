// Each limit sits above real use, and what passes one is refused.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { after, test } from "node:test";
import { ADMIN_TOKEN } from "../support/index.ts";
import { postWithoutEnd } from "./endless.ts";
import { addClient, addUser, authorizeUrl, signedIn, start } from "./support.ts";

const [KIB, MIB] = [1 << 10, 1 << 20];
const w = await start();
after(() => w.stop());
const web = await addClient(w, "web");

const text = (length: number) => "x".repeat(length);
const list = (count: number, item = (n: number) => `item-${n}`) =>
  Array.from({ length: count }, (_, n) => item(n));
const nested = (depth: number) => `${'{"a":'.repeat(depth)}1${"}".repeat(depth)}`;
let records = 0;
const create = (kind: string, name: string) => (fields: object) =>
  w.tryAdmin("POST", kind, { [name]: `record-${++records}`, ...fields });
const [client, user, role] = [
  create("clients", "client_id"),
  create("users", "username"),
  create("roles", "name"),
];
const FORM = { "content-type": "application/x-www-form-urlencoded" };
const tokenRequest = (body: string) =>
  w.call("/oauth/token", { basic: web, method: "POST", headers: FORM, body });
const adminRequest = (path: string, body: string) =>
  w.tryAdmin("POST", path, undefined, { headers: { "content-type": "application/json" }, body });

test("a user with 300 authorities gets through by token, cookie and Basic, with all of them", async () => {
  const authorities = list(300, (n) => `department-${n}:documents:approve`);
  await addUser(w, "busy", { authorities });
  const { access_token: token } = await w.signIn("busy", {}, web);
  const ways = [
    () => w.call("/api/last/token", { token }),
    async () => (await signedIn(w, "busy", "/api/last/cookie")).visit("/api/last/cookie"),
    () => w.call("/api/last/basic", { basic: ["busy", "busy-password"] }),
  ];
  for (const way of ways) {
    assert.equal((await way()).status, 200);
    assert.deepEqual(
      String(w.origin.last().headers["x-identity-authorities"]).split(",").map(decodeURIComponent),
      authorities,
    );
  }
});

test("authorities that overflow a token or the identity headers are refused, never cut short", async () => {
  await addUser(w, "vast", { authorities: list(1000, (n) => `${n}-${text(40)}`) });
  const issued = await w.tryToken(web, {
    grant_type: "password",
    username: "vast",
    password: "vast-password",
  });
  assert.equal(issued.status, 400);
  assert.match(issued.body.error_description, /32768 bytes/);
  assert.equal((await w.call("/api/vast", { basic: ["vast", "vast-password"] })).status, 403);
  assert.ok(!w.origin.requests.some((request) => request.url === "/api/vast"));
});

/** The limit, the status just past it, and a request of a given size. */
const BOUNDARIES: Record<string, [number, number, (size: number) => Promise<{ status: number }>]> =
  {
    "bytes of a URL": [16 * KIB, 414, (n) => w.call(`${w.url}/public/?`.padEnd(n, "x"))],
    "bytes of a path": [8 * KIB, 400, (n) => w.call("/public/".padEnd(n, "x"))],
    "bytes of an address to return to": [
      6 * KIB,
      414,
      (n) => w.raw("/api/?".padEnd(n, "x"), { headers: { accept: "text/html" } }),
    ],
    "fields of a form": [
      512,
      400,
      (n) => tokenRequest(["grant_type=client_credentials", ...list(n - 1)].join("&")),
    ],
    "records of an import call": [
      200,
      400,
      (n) => w.tryAdmin("POST", "import", { roles: list(n).map(() => ({})) }),
    ],
    "items of a page": [200, 400, (n) => w.tryAdmin("GET", `users?limit=${n}`)],
    "bytes of a client id": [255, 400, (n) => client({ client_id: text(n) })],
    "bytes of a login name": [255, 400, (n) => user({ username: text(n) })],
    "bytes of a password": [KIB, 400, (n) => user({ password: text(n) })],
    "bytes of a redirect URI": [
      2 * KIB,
      400,
      (n) => client({ redirect_uris: ["https://app.example.com/".padEnd(n, "x")] }),
    ],
    "redirect URIs": [
      100,
      400,
      (n) => client({ redirect_uris: list(n, (item) => `https://app.example.com/${item}`) }),
    ],
    "scopes of a client": [200, 400, (n) => client({ scopes: list(n) })],
    "authorities of a user": [1000, 400, (n) => user({ authorities: list(n) })],
    "permissions of a role": [1000, 400, (n) => role({ permissions: list(n) })],
    "bytes of attributes": [
      16 * KIB,
      400,
      (n) => user({ attributes: { a: text(n - '{"a":""}'.length) } }),
    ],
    "levels of attributes": [16, 400, (n) => user({ attributes: JSON.parse(nested(n)) })],
  };
for (const [what, [limit, refusal, send]] of Object.entries(BOUNDARIES)) {
  test(`${limit} ${what} are taken, and one more is refused with ${refusal}`, async () => {
    const atLimit = await send(limit);
    assert.ok(atLimit.status < 400, JSON.stringify(atLimit));
    assert.equal((await send(limit + 1)).status, refusal);
  });
}

test("an oversized token, password or nonce is refused", async () => {
  assert.equal(
    (await w.raw("/api/x", { headers: { authorization: `Bearer ${text(32 * KIB + 1)}` } })).status,
    401,
  );
  const { status, body } = await w.tryToken(web, {
    grant_type: "password",
    username: "busy",
    password: text(KIB + 1),
  });
  assert.deepEqual([status, body.error], [400, "invalid_grant"]);
  const page = await w.userAgent().visit(authorizeUrl({ nonce: text(2 * KIB + 1) }));
  assert.equal(page.location?.searchParams.get("error"), "invalid_request");
});

test("deeply nested JSON is refused in a body and in a token", async () => {
  assert.equal((await adminRequest("users", nested(40_000))).status, 400);
  const [deep, flat] = [nested(3000), '{"alg":"RS256"}'].map((json) =>
    Buffer.from(json).toString("base64url"),
  );
  for (const token of [`${flat}.${deep}.AAAA`, `${deep}.${flat}.AAAA`]) {
    assert.equal(
      (await w.raw("/api/x", { headers: { authorization: `Bearer ${token}` } })).status,
      401,
    );
  }
});

const ADMIN = [`Authorization: Bearer ${ADMIN_TOKEN}`];
const READERS: [string, string[], number][] = [
  ["/oauth/token", [], 413],
  ["/oauth/login", [], 413],
  ["/oauth/admin/api/users", ADMIN, 413],
  ["/oauth/admin/api/import", ADMIN, 413],
  ["/oauth/admin/api/import", [], 401],
  ["/api/upload", [], 401],
];

test("a body of just its limit is taken, and one byte more is refused with 413", async () => {
  const bodies: [string, number, (size: number) => Promise<{ status: number }>][] = [
    [
      "/oauth/token",
      64 * KIB,
      (n) => tokenRequest("grant_type=client_credentials&x=".padEnd(n, "x")),
    ],
    [
      "/oauth/admin/api/roles",
      256 * KIB,
      (n) => adminRequest("roles", '{"name":"padded"}'.padEnd(n)),
    ],
    ["/oauth/admin/api/import", 4 * MIB, (n) => adminRequest("import", "{}".padEnd(n))],
  ];
  for (const [path, limit, send] of bodies) {
    assert.ok((await send(limit)).status < 300, path);
    assert.equal(await postWithoutEnd(w.port, path, ADMIN, limit + 1), 413, path);
  }
});

test("a body that is declared too long is refused before it is sent", async () => {
  for (const [path, headers, status] of READERS)
    assert.equal(await postWithoutEnd(w.port, path, headers, 2 ** 33), status, path);
});

test("a chunked body without end is refused, again and again, with memory flat", async (t) => {
  const residentMiB = () => Number(execFileSync("ps", ["-o", "rss=", "-p", String(w.pid)])) / KIB;
  const before = residentMiB();
  for (let round = 0; round < 5; round++) {
    for (const [path, headers, status] of READERS)
      assert.equal(await postWithoutEnd(w.port, path, headers), status, path);
  }
  const growth = residentMiB() - before;
  t.diagnostic(`workerd grew by ${growth.toFixed(1)} MiB`);
  assert.ok(growth < 64);
  assert.equal((await tokenRequest("grant_type=client_credentials")).status, 200);
});
