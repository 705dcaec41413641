// Choosing a route by host, method and path, and judging a request by the route's expression.
import assert from "node:assert/strict";
import { test } from "node:test";
import { AS_CLIENT, type Members, bearer, startGateway } from "./support.ts";

/** A caller is a token's claims, or null for nobody. */
type Caller = Members | null;
const roles = (...authorities: string[]) => ({ authorities });
const RULES: [expression: string, allowed: Caller[], refused: Caller[]][] = [
  ["permitAll", [null, {}], []],
  ["denyAll", [], [null, roles("ROLE_ADMIN")]],
  ["isAnonymous()", [null], [{}]],
  ["isAuthenticated()", [{}, AS_CLIENT], [null]],
  ["isFullyAuthenticated()", [{}], [null, { ew_remembered: true }]],
  ["isRememberMe()", [{ ew_remembered: true }], [null, {}]],
  ["hasRole('A')", [roles("ROLE_A")], [roles("A"), roles("ROLE_AB"), { scope: "ROLE_A" }]],
  ["hasAnyRole('A', 'ROLE_B')", [roles("ROLE_A"), roles("ROLE_B")], [roles("ROLE_C")]],
  ["hasAuthority('A')", [roles("A")], [roles("ROLE_A")]],
  ["hasAnyAuthority('a', 'b')", [roles("b")], [roles("B")]],
  ["hasPermission('orders', 'read')", [roles("orders:read")], [roles("orders:write")]],
  [
    "#oauth2.hasScope('read')",
    [{ scope: "write read" }, { scope: ["read"] }],
    [{ scope: "reader" }, roles("read")],
  ],
  ["hasAnyScope('a', 'b')", [{ scope: "b" }], [{ scope: "c" }]],
  ["hasScopeMatching('photos:.*')", [{ scope: "photos:read" }], [{ scope: "my-photos:read" }]],
  ["#oauth2.hasAnyScopeMatching('a+', 'b+')", [{ scope: "bb" }], [{ scope: "ab" }]],
  [
    "#oauth2.clientHasRole('ROLE_T')",
    [{ ...AS_CLIENT, ...roles("ROLE_T") }],
    [roles("ROLE_T"), AS_CLIENT],
  ],
  ["clientHasAnyRole('ROLE_S', 'ROLE_T')", [{ ...AS_CLIENT, ...roles("ROLE_T") }], [AS_CLIENT]],
  ["#oauth2.isUser()", [{}], [AS_CLIENT, null]],
  ["isClient()", [AS_CLIENT], [{}, null]],
  [
    "hasRole('A') or hasRole('B') and not hasRole('C')",
    [roles("ROLE_A", "ROLE_C"), roles("ROLE_B")],
    [roles("ROLE_B", "ROLE_C")],
  ],
  [
    "(hasRole('A') || hasRole('B')) && !hasRole('C')",
    [roles("ROLE_A")],
    [roles("ROLE_A", "ROLE_C")],
  ],
  ["client_id == 'billing'", [{ client_id: "billing" }], [{}, null]],
  ["claims.org.level >= 3", [{ org: { level: 3 } }], [{ org: { level: 2 } }, {}]],
  ["claims.plan != 'free'", [{ plan: "pro" }], [{ plan: "free" }, { plan: null }, {}, null]],
  ["not (claims.plan == 'free')", [{ plan: "pro" }], [{ plan: "free" }, {}, null]],
];

const { w, sign, passes, passesRaw, stops, stopsRaw } = await startGateway(`
routes = [
  ${RULES.map(([access], index) => `{ path = "/rule/${index}", access = "${access}" },`).join("\n")}
  { path = "/users/{name}/**", access = "#name == authentication.name" },
  { path = "/office", access = "hasIpAddress('10.1.0.0/16') or hasIpAddress('2001:db8::/32')" },
  { path = "/first/open", access = "permitAll" },
  { path = "/first/**", access = "denyAll" },
  { path = "/first/late", access = "permitAll" },
  { paths = ["/v?/status", "/static/*.css", "/deep/**/end"], access = "permitAll" },
  { path = "/files/**", methods = ["GET"], access = "permitAll" },
  { path = "/files/**", methods = ["PROPFIND", "purge"], access = "hasRole('DAV')" },
  { path = "/hosted", hosts = ["www.example.com", "*.cdn.example.com"], access = "permitAll" },
]
[origins.demo]
`);

RULES.forEach(([expression, allowed, refused], index) => {
  test(`the rule ${expression} admits whom it should`, async () => {
    const as = async (caller: Caller) => ({ token: caller ? await sign(caller) : undefined });
    for (const caller of allowed) await passes(`/rule/${index}`, await as(caller));
    for (const caller of refused)
      await stops(caller ? 403 : 401, `/rule/${index}`, await as(caller));
  });
});

test("only the owner gets into a path that holds her name", async () => {
  await passes("/users/alice/photos", { token: await sign() });
  await passes("/users/张伟/photos", { token: await sign({ preferred_username: "张伟" }) });
  await stops(403, "/users/bob/photos", { token: await sign() });
  await stops(403, "/users/alice/photos", {
    token: await sign({ ...AS_CLIENT, sub: "alice", client_id: "alice" }),
  });
  await stops(403, "/users/alice/photos", { token: await sign({ user_type: "partner" }) });
  await stops(401, "/users/anonymousUser/photos");
});

test("an address rule believes Cloudflare's header and no other", async () => {
  for (const address of ["10.1.2.3", "2001:db8::7"]) await passes("/office", { address });
  await stops(401, "/office", {
    address: "10.2.0.1",
    headers: { "x-forwarded-for": "10.1.2.3", "x-real-ip": "10.1.2.3", forwarded: "for=10.1.2.3" },
  });
});

test("the first route that matches decides", async () => {
  await passes("/first/open");
  await stops(401, "/first/late");
});

test("a path that matches no route is refused, whoever asks", async () => {
  for (const token of [undefined, await sign(roles("ROLE_ADMIN"))])
    await stops(403, "/nowhere", { token });
});

test("Ant wildcards match a character, part of a segment, and any segments", async () => {
  for (const path of ["/v1/status", "/static/site.css", "/deep/end", "/deep/a/b/end"])
    await passes(path);
  for (const path of ["/v10/status", "/static/old/site.css", "/deep/a/ends"])
    await stops(403, path);
});

test("a GET rule covers HEAD and nothing else", async () => {
  for (const method of ["GET", "HEAD"])
    assert.equal((await passesRaw("/files/a", { method })).method, method);
  for (const method of ["POST", "PUT", "PATCH", "DELETE", "OPTIONS", "TRACE", "MKCOL", "REPORT"])
    await stopsRaw(403, "/files/a", { method });
});

test("an unusual method is matched and forwarded as itself, with its body", async () => {
  const headers = bearer(await sign(roles("ROLE_DAV")));
  for (const method of ["PROPFIND", "PURGE"]) {
    await stopsRaw(401, "/files/a", { method });
    const got = await passesRaw("/files/a", { method, headers, body: "<propfind/>" });
    assert.deepEqual([got.method, String(got.body)], [method, "<propfind/>"]);
  }
});

test("a route with hosts takes those hosts in any spelling, and no others", async () => {
  for (const host of [
    "www.example.com",
    "WWW.Example.com:8443",
    "www.example.com.",
    "a.b.cdn.example.com",
  ])
    await passesRaw("/hosted", { headers: { host } });
  for (const host of [
    "example.com",
    "cdn.example.com",
    "badcdn.example.com",
    "www.example.com.example.net",
  ])
    await stopsRaw(403, "/hosted", { headers: { host } });
});

test("no client header takes part in choosing the route", async () => {
  await stopsRaw(403, "/hosted", {
    headers: {
      "x-forwarded-host": "www.example.com",
      "x-host": "www.example.com",
      forwarded: "host=www.example.com",
    },
  });
  await stopsRaw(401, "/first/late", {
    headers: {
      "x-forwarded-uri": "/first/open",
      "x-original-url": "/first/open",
      "x-rewrite-url": "/first/open",
    },
  });
  await stopsRaw(403, "/files/a", {
    method: "DELETE",
    headers: { "x-http-method-override": "GET" },
  });
});

test("a refusal is logged with its rule under the id that the caller sees", async () => {
  const { headers } = await stops(403, "/first/late", { token: await sign() });
  const line = (await w.logs()).find((entry) =>
    entry.includes(headers.get("x-request-id") ?? "no id"),
  );
  assert.match(line ?? "", /the route at line \d+ does not allow user-1/);
});
