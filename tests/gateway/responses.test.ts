// What the gateway tells browsers and caches: CORS, HTTPS, security headers and privacy.
import assert from "node:assert/strict";
import { test } from "node:test";
import { freePort } from "../support/index.ts";
import { startGateway } from "./support.ts";

const APP = "https://app.example.com";
const OTHER = "https://other.example";
const CORS = `cors = { origins = ["${APP}"], headers = ["Content-Type"], expose = ["ETag"], credentials = true, max_age = "1h" }`;
const { w, sign, passes, stops } = await startGateway(`
routes = [
  { path = "/api/**", methods = ["GET", "PUT"], access = "hasScope('api')", origin = "demo", token_cookie = "jwt", ${CORS} },
  { path = "/down", access = "permitAll", origin = "down", ${CORS} },
  { path = "/open/**", access = "isAuthenticated()", origin = "demo", token_cookie = "jwt", cors = { origins = ["*"] } },
  { path = "/tls/**", access = "permitAll", origin = "demo", require_https = true },
  { path = "/safe/**", access = "isAuthenticated()", origin = "demo", security_headers = true, response_headers = { "X-Frame-Options" = "SAMEORIGIN", "Content-Security-Policy" = "default-src 'self'" } },
  { path = "/assets/**", access = "permitAll", origin = "demo", response_headers = { "Cache-Control" = "public, max-age=60" } },
  { path = "/office/**", access = "hasIpAddress('127.0.0.0/8')", origin = "demo" },
  { path = "/private/**", access = "isAuthenticated()", origin = "demo" },
  { path = "/**", access = "permitAll", origin = "demo" },
]
[origins.demo]
[origins.down]
url = "http://127.0.0.1:${await freePort()}"
`);
const token = await sign({ scope: "api" });

const preflight = (origin: string, method: string, more = {}) => ({
  method: "OPTIONS",
  headers: { origin, "access-control-request-method": method, ...more },
});
const corsOf = ({ headers }: { headers: Headers }) =>
  Object.fromEntries(
    [...headers].flatMap(([name, value]) =>
      name.startsWith("access-control-") ? [[name.replace("access-control-", ""), value]] : [],
    ),
  );
const SHARED = {
  "allow-origin": APP,
  "allow-credentials": "true",
  "expose-headers": "etag, www-authenticate, x-request-id",
};
const originSends = (path: string, headers: Record<string, string>) =>
  w.origin.on(path, (_, response) => response.writeHead(200, headers).end());

test("a true preflight is answered without a token, by the route of the method that it announces", async () => {
  const answer = await stops(
    204,
    "/api/x",
    preflight(APP, "PUT", { "access-control-request-headers": "x-other" }),
  );
  assert.deepEqual(corsOf(answer), {
    ...SHARED,
    "allow-methods": "PUT",
    "allow-headers": "content-type, authorization",
    "max-age": "3600",
  });
  assert.match(answer.headers.get("vary") ?? "", /Origin/);
});

test("a preflight from an origin that is not listed is refused", async () => {
  for (const origin of [OTHER, "null", `${APP}.other.example`, "http://app.example.com"])
    assert.deepEqual(corsOf(await stops(403, "/api/x", preflight(origin, "PUT"))), {});
});

test("an OPTIONS request that is no preflight, or is for a route without CORS, needs a token", async () => {
  await stops(401, "/open/x", { method: "OPTIONS", headers: { origin: APP } });
  await stops(401, "/open/x", {
    method: "OPTIONS",
    headers: { "access-control-request-method": "GET" },
  });
  await stops(401, "/open/x", { ...preflight(APP, "GET"), method: "POST" });
  await stops(401, "/private/x", preflight(APP, "GET"));
});

test("a route open to any origin allows the headers asked for, and no credentials", async () => {
  const cors = corsOf(
    await stops(
      204,
      "/open/x",
      preflight(OTHER, "DELETE", { "access-control-request-headers": "authorization, x-a" }),
    ),
  );
  assert.deepEqual(
    [cors["allow-origin"], cors["allow-headers"], cors["allow-credentials"]],
    ["*", "authorization, x-a", undefined],
  );
});

test("200, 401, 403 and 502 all carry the CORS headers", async () => {
  for (const [status, path, sent] of [
    [200, "/api/x", token],
    [401, "/api/x"],
    [401, "/api/x", "junk"],
    [403, "/api/x", await sign()],
    [502, "/down"],
  ] as const) {
    const answer = await w.call(path, { token: sent, headers: { origin: APP } });
    assert.deepEqual([answer.status, corsOf(answer)], [status, SHARED]);
  }
});

test("the origin's Vary is kept beside ours", async () => {
  originSends("/api/vary", { vary: "Accept-Language" });
  assert.equal(
    (await w.call("/api/vary", { token })).headers.get("vary"),
    "Accept-Language, Origin",
  );
});

test("an origin's own CORS headers cannot widen a route's list, and pass on a route without one", async () => {
  const generous = {
    "access-control-allow-origin": OTHER,
    "access-control-allow-credentials": "true",
  };
  for (const path of ["/api/generous", "/generous"]) originSends(path, generous);
  assert.deepEqual(
    corsOf(await w.call("/api/generous", { headers: { cookie: `jwt=${token}`, origin: OTHER } })),
    {},
  );
  assert.equal(
    corsOf(await w.call("/generous", { headers: { origin: OTHER } }))["allow-origin"],
    OTHER,
  );
});

test("only a listed origin may write with a cookie", async () => {
  await passes("/api/x", { method: "PUT", headers: { cookie: `jwt=${token}`, origin: APP } });
  await stops(403, "/api/x", { method: "PUT", headers: { cookie: `jwt=${token}`, origin: OTHER } });
});

test("a route open to any origin lets none of them write with a cookie", async () => {
  await passes("/open/x", { method: "PUT", headers: { cookie: `jwt=${token}`, origin: w.issuer } });
  await stops(403, "/open/x", {
    method: "PUT",
    headers: { cookie: `jwt=${token}`, origin: OTHER },
  });
});

test("a route that requires HTTPS redirects reads and refuses writes, whatever the client claims", async () => {
  const headers = { "x-forwarded-proto": "https" };
  assert.equal(
    (await stops(308, "http://app.example.com/tls/x?a=1", { headers })).headers.get("location"),
    `${APP}/tls/x?a=1`,
  );
  await stops(403, "http://app.example.com/tls/x", { method: "POST", headers });
  await passes(`${APP}/tls/x`, { method: "POST" });
});

test("security headers and the route's own go on answers and refusals", async () => {
  originSends("/safe/x", { "x-frame-options": "ALLOWALL" });
  const names = [
    "x-content-type-options",
    "x-frame-options",
    "referrer-policy",
    "strict-transport-security",
    "content-security-policy",
  ];
  for (const options of [{ token }, {}]) {
    const { headers } = await w.call(`${APP}/safe/x`, options);
    assert.deepEqual(
      names.map((name) => headers.get(name)),
      [
        "nosniff",
        "SAMEORIGIN",
        "strict-origin-when-cross-origin",
        "max-age=31536000",
        "default-src 'self'",
      ],
    );
  }
  assert.equal((await w.call("/safe/x", { token })).headers.get("strict-transport-security"), null);
  assert.equal((await w.call("/x")).headers.get("x-frame-options"), null);
});

test("a response to a caller with an identity is closed to shared caches, on a public route too", async () => {
  const shared = {
    "cache-control": "public, max-age=60, s-maxage=600",
    "cdn-cache-control": "max-age=600",
    "surrogate-control": "max-age=600",
  };
  const seen = async (path: string, options = {}) => {
    originSends(path, shared);
    const { headers } = await w.call(path, options);
    return Object.keys(shared).map((name) => headers.get(name));
  };
  for (const path of ["/private/report.pdf", "/logo.png"])
    assert.deepEqual(await seen(path, { token }), ["private, max-age=60", null, null]);
  assert.deepEqual(await seen("/logo.png"), Object.values(shared));
  assert.equal((await w.call("/private/x", { token })).headers.get("cache-control"), "private");
});

test("a route's own Cache-Control does not open a caller's response to shared caches", async () => {
  assert.equal((await w.call("/assets/x")).headers.get("cache-control"), "public, max-age=60");
  assert.equal(
    (await w.call("/assets/x", { token })).headers.get("cache-control"),
    "private, max-age=60",
  );
});

test("a request with an identity bypasses Cloudflare's cache, and an anonymous one may use it", async () => {
  // Locally there is no CDN. The runtime marks a fetch with `cache: "no-store"` by this header.
  assert.equal(
    (await w.raw("/report.pdf", { headers: { authorization: `Bearer ${token}` } })).status,
    200,
  );
  assert.equal(w.origin.last().headers.pragma, "no-cache");
  assert.equal((await w.raw("/report.pdf")).status, 200);
  assert.equal(w.origin.last().headers.pragma, undefined);
});

test("what only some addresses may see is closed to shared caches too", async () => {
  const answer = await w.raw("/office/report.pdf");
  assert.deepEqual(
    [answer.status, answer.headers.get("cache-control"), w.origin.last().headers.pragma],
    [200, "private", "no-cache"],
  );
});

test("refusals are not cached", async () => {
  assert.equal((await stops(401, "/private/x")).headers.get("cache-control"), "no-store");
});
