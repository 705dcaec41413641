// The rule and the origin see the same path. These requests go byte for byte, with no client to
// tidy them.
import assert from "node:assert/strict";
import { test } from "node:test";
import { rawBytes } from "../support/index.ts";
import { startGateway } from "./support.ts";

const { w, passesRaw, stopsRaw } = await startGateway(
  ({ origin }) => `
routes = [
  { paths = ["/admin/**", "/report"], access = "hasRole('ADMIN')", origin = "demo" },
  { path = "/**/*.css", access = "permitAll", origin = "demo" },
  { path = "/projects/**", access = "permitAll", origin = "demo", allow_encoded_slash = true },
  { path = "/shop/**", access = "permitAll", origin = "demo", strip_prefix = "/shop" },
  { path = "/old/**", access = "permitAll", origin = "based", strip_prefix = "/old" },
  { path = "/**", access = "permitAll", origin = "demo" },
]
[origins.demo]
[origins.based]
url = "${origin}/v1/"
`,
);

const AMBIGUOUS: Record<string, string[]> = {
  "dot segments": [
    "/x/../admin",
    "/./admin",
    "/x/%2e%2e/admin",
    "/x/.%2E/admin",
    "/x/..%20/admin",
    "/x/%EF%BC%8E%EF%BC%8E/admin",
    "/old/../admin",
  ],
  "encoded separators": [
    "/x%2F..%2Fadmin",
    "/admin%2Fusers",
    "/x/a%2fb",
    "/x/..%5Cadmin",
    "/x\\..\\admin",
    "/projects/a%2F..%2F..%2Fadmin",
  ],
  "path parameters": ["/admin;x/users", "/x/..;/admin", "/admin%3Bx", "/report;.css"],
  "empty segments": ["//admin", "/x//y"],
  "control characters": ["/admin%00", "/report%0A", "/admin%09/users", "/x%E2%80%A8"],
  "double or broken encoding": [
    "/%2561dmin",
    "/x/%252e%252e/admin",
    "/100%",
    "/%u0061dmin",
    "/x/%c0%ae%c0%ae/admin",
  ],
  "another letter case": ["/Admin/users", "/REPORT", "/adm%C4%B1n/users"],
  "a trailing slash, dot or space": [
    "/report/",
    "/report.",
    "/admin./users",
    "/admin%20/users",
    "/report::$DATA",
  ],
  "an encoded query or fragment": ["/report%3F.css", "/report%23.css"],
  "an ASP.NET session segment": ["/(S(abc))/admin"],
};
for (const [name, paths] of Object.entries(AMBIGUOUS)) {
  test(`a path with ${name} is refused with 400`, async () => {
    for (const path of paths)
      assert.match((await stopsRaw(400, path)).text, /The path is refused/, path);
  });
}

test("an encoded letter falls under the same rule as the letter", async () => {
  await stopsRaw(401, "/%61dmin/users");
});

test("neither a query nor a fragment can satisfy a path rule", async () => {
  await stopsRaw(401, "/report?x=.css");
  await stopsRaw(401, "/admin/users?/../../x");
  await stopsRaw(401, "/report#.css");
});

test("a target in absolute form is judged by its path, and cannot choose the origin", async () => {
  const before = w.origin.requests.length;
  const answer = await rawBytes(
    w.port,
    `GET ${w.url}/admin/users HTTP/1.1\r\nHost: 127.0.0.1:${w.port}\r\nConnection: close\r\n\r\n`,
  );
  assert.match(answer, /^HTTP\/1\.1 40[01] /);
  assert.equal(w.origin.requests.length, before);
});

test("ordinary encoded paths and queries arrive as they were sent", async () => {
  const paths = [
    "/my%20files/a%20b.txt",
    "/%E5%BC%A0%e4%bc%9f",
    "/a+b,c@d:e",
    "/50%25",
    "/%7Euser/",
    "/tags/C%23",
    "/.well-known/acme-challenge/x",
    "/oauthx",
  ];
  for (const target of [...paths, "/q?a=1&a=2&b=%2F..%2F;c+d&&e=%zz"])
    assert.equal((await passesRaw(target)).url, target);
});

test("an encoded slash passes on a route that opts in", async () => {
  assert.equal((await passesRaw("/projects/group%2Fname")).url, "/projects/group%2Fname");
});

test("a prefix is stripped, and the origin is told which", async () => {
  for (const [sent, got] of [
    ["/shop/cart?x=1", "/cart?x=1"],
    ["/shop", "/"],
    ["/shop/", "/"],
    ["/shop/shop/a", "/shop/a"],
  ]) {
    const { url, headers } = await passesRaw(sent);
    assert.deepEqual([url, headers["x-forwarded-prefix"]], [got, "/shop"]);
  }
  assert.equal(
    (await passesRaw("/shopping", { headers: { "x-forwarded-prefix": "/x" } })).headers[
      "x-forwarded-prefix"
    ],
    undefined,
  );
  await stopsRaw(400, "/%73hop/cart");
});

test("the path of an origin's URL goes in front", async () => {
  assert.equal((await passesRaw("/old/orders?x=1")).url, "/v1/orders?x=1");
});

test("Edgewarden's own paths never fall to a catch-all route", async () => {
  for (const path of ["/oauth", "/oauth/unknown"]) await stopsRaw(404, path);
  await stopsRaw(200, "/.well-known/jwks.json");
});

test("an overlong path or URL is refused", async () => {
  await stopsRaw(400, `/${"a".repeat(8192)}`);
  await stopsRaw(414, `/a?${"b".repeat(16_384)}`);
});
