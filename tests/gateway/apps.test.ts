// What other people's apps need of the gateway: their own addresses, tokens, paths and names.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startOrigin } from "../support/index.ts";
import { HOST_HEADER } from "../support/protocol.ts";
import { startGateway } from "./support.ts";

const ISSUER = "https://auth.example.com";
const APP = "https://app.example.com";
const zone = await startOrigin();
const sibling = await startOrigin();
after(() => Promise.all([zone.stop(), sibling.stop()]));

const open = `access = "permitAll"`;
const { w, sign, passes, passesRaw, stops, stopsRaw } = await startGateway(
  ({ origin }) => `
routes = [
  { path = "/tool/**", ${open}, origin = "rewritten", strip_prefix = "/tool" },
  { path = "/zone/**", ${open}, origin = "zone" },
  { path = "/sibling/**", ${open}, origin = "sibling" },
  { path = "/bound/**", ${open}, origin = "bound" },
  { path = "/local/**", ${open}, origin = "local" },
  { path = "/careful/**", ${open}, origin = "careful" },
  { path = "/own/**", access = "isAuthenticated()", origin = "demo", pass_authorization = true, token_header = "X-Token" },
  { path = "/files/secret/**", access = "denyAll", origin = "demo" },
  { path = "/files/**", ${open}, origin = "demo", lenient_paths = true },
  { path = "/home/{name}/**", access = "#name != 'root'", origin = "demo", lenient_paths = true },
  { paths = ["/**", "/oauth/token", "/oauth/google/**", "/oauth/callback"], ${open}, origin = "demo" },
]
[identity]
utf8 = ["X-Identity-User", "X-Identity-Authorities"]
[origins]
rewritten = { url = "${origin}", rewrite_urls = true }
zone = { preserve_host = true }
sibling = { url = "https://box.example.com", preserve_host = true }
bound = { service = "APP", url = "https://inside.test", preserve_host = true }
local = { url = "${origin}", preserve_host = true }
careful = { url = "${origin}", refuse_shared_cache = true }
[origins.demo]
`,
  {
    issuer: ISSUER,
    hosts: { "app.example.com": zone.url, "box.example.com": sibling.url },
    services: { APP: `export default { fetch: (request) => Response.json(request.url) }` },
  },
);
/** The harness takes a mapped host for a stand-in, so the site's own name is given to the Worker directly. */
const onSite = (path: string, headers: Record<string, string> = {}, site = APP) =>
  w.raw(path, { headers: { "x-test-url": site + path, ...headers } });

test("rewrite_urls translates Origin and Referer only where they name the public address", async () => {
  const own = await passes("/tool/form", {
    headers: { origin: ISSUER, referer: `${ISSUER}/tool/a?b` },
  });
  assert.deepEqual(
    [own.headers.origin, own.headers.referer],
    [w.origin.url, `${w.origin.url}/a?b`],
  );
  assert.equal(own.headers["x-forwarded-prefix"], undefined);
  const foreign = `${ISSUER}.evil.test`;
  assert.equal(
    (await passes("/tool/form", { headers: { origin: foreign } })).headers.origin,
    foreign,
  );
  assert.equal((await passes("/plain", { headers: { origin: ISSUER } })).headers.origin, ISSUER);
});

test("rewrite_urls translates headers and cookies back, and leaves the body alone", async () => {
  w.origin.on("/moved", (_, response) =>
    response
      .writeHead(302, {
        location: `${w.origin.url}/login?next=/`,
        link: `</style.css>; rel=preload`,
        "set-cookie": ["a=1; Path=/; Domain=127.0.0.1", "b=2; Path=/admin", "edgewarden_site=x"],
      })
      .end(w.origin.url),
  );
  const { headers, body } = await w.call("/tool/moved", { redirect: "manual" });
  assert.equal(headers.get("location"), `${ISSUER}/tool/login?next=/`);
  assert.equal(headers.get("link"), "</tool/style.css>; rel=preload");
  assert.deepEqual(headers.getSetCookie(), [
    "a=1; Path=/tool; Domain=auth.example.com",
    "b=2; Path=/tool/admin",
  ]);
  assert.equal(body, w.origin.url);
});

test("preserve_host reaches the zone's own origin, a name in the zone, and a service binding", async () => {
  assert.equal((await onSite("/zone/a")).status, 200);
  assert.equal(zone.last().headers[HOST_HEADER], "app.example.com");
  assert.equal((await onSite("/sibling/a")).status, 200);
  assert.deepEqual(
    [sibling.last().url, sibling.last().headers[HOST_HEADER]],
    ["/sibling/a", "app.example.com"],
  );
  assert.equal((await onSite("/bound/a?b")).text, `"${APP}/bound/a?b"`);
});

test("preserve_host across zones, or back into the Worker, fails and says why", async () => {
  const reached = sibling.requests.length;
  const across = await onSite("/sibling/a", {}, "https://app.example.org");
  assert.deepEqual([across.status, sibling.requests.length], [500, reached]);
  assert.match(across.text, /same Cloudflare zone/);
  // On loopback the public URL is the Worker itself.
  const looped = await w.raw("/zone/a", { headers: { "x-test-url": `${w.url}/zone/a` } });
  assert.equal(looped.status, 500);
  assert.match(looped.text, /came back to Edgewarden/);
});

test("preserve_host works for an origin on loopback, with bodies both ways", async () => {
  const sent = "x".repeat(300_000);
  w.origin.on("/local/upload", (request, response) => {
    response.writeHead(201, { "set-cookie": ["a=1", "b=2"] });
    request.pipe(response);
  });
  const { status, body, headers } = await w.call("/local/upload?a", {
    method: "POST",
    body: sent,
    headers: { "x-identity-user": "root" },
  });
  assert.deepEqual([status, body === sent, headers.getSetCookie()], [201, true, ["a=1", "b=2"]]);
  const { url, headers: got } = w.origin.last();
  assert.deepEqual(
    [url, got.host, got["x-identity-user"]],
    ["/local/upload?a", "auth.example.com", undefined],
  );
});

test("pass_authorization leaves the header to the origin, beside another credential", async () => {
  const headers = { authorization: "Bearer the-app-s-own", "x-token": await sign() };
  const seen = await passes("/own/a", { headers });
  assert.deepEqual(
    [seen.headers.authorization, seen.headers["x-identity-user"]],
    [headers.authorization, "alice"],
  );
  await stops(401, "/own/a", { token: await sign() });
});

test("lenient_paths passes a path byte for byte if every reading of it falls under the route", async () => {
  for (const path of [
    "/files/list;page=2",
    "/files/a%3Bb.txt",
    "/files/thumb/https://example.com/a",
    "/files/a%2520b.txt",
    "/files/100%.txt",
    "/files/a%5Cb",
    "/files/a%2Fb",
    "/files/caf%E9.txt",
    "/home/kim/a;b",
  ]) {
    assert.equal((await passesRaw(path)).url, path);
  }
});

test("lenient_paths refuses a path that could be read under another rule, and changes no other route", async () => {
  for (const path of [
    "/files/secret;x/a",
    "/files//secret/a",
    "/files/;/secret/a",
    "/files/%2573ecret/a",
    "/files/secret%5Ca",
    "/files/a/..;/secret/a",
    "/files/a/%252e%252e/b",
    "/files/a%250a",
    "/home/root;x/a",
    "/plain;x",
  ]) {
    await stopsRaw(400, path);
  }
});

test("a route that spells out an /oauth/ path gets it on other hosts than the issuer's", async () => {
  const site = "https://shop.example.com";
  for (const path of ["/oauth/token", "/oauth/google/done"])
    assert.equal((await passes(site + path)).url, path);
  await stops(405, `${ISSUER}/oauth/token`);
  await stops(401, `${site}/oauth/userinfo`);
  await stops(400, `${site}/oauth/callback`);
});

test("a header that is set to UTF-8 is not encoded, and a value that it cannot carry is refused", async () => {
  const token = await sign({
    preferred_username: "josé 100%",
    authorities: ["a b", "ü"],
    email: "é@example.com",
  });
  const { headers } = await passes("/plain", { token });
  const text = (name: string) => Buffer.from(String(headers[name]), "latin1").toString();
  assert.deepEqual(
    ["user", "authorities", "email"].map((name) => text(`x-identity-${name}`)),
    ["josé 100%", "a b,ü", "%C3%A9@example.com"],
  );
  for (const claims of [
    { preferred_username: "a\r\nx: y" },
    { preferred_username: "root " },
    { authorities: ["a,ADMIN"] },
  ]) {
    await stops(403, "/plain", { token: await sign(claims) });
  }
});

test("Cloudflare's own errors become 502 or 504, and are logged", async () => {
  w.origin.on(/^\/status\/\d+$/, (request, response) =>
    response.writeHead(Number(request.url?.slice(-3))).end("cloudflare"),
  );
  for (const [given, sent] of [
    [520, 502],
    [521, 502],
    [522, 504],
    [524, 504],
    [526, 502],
    [530, 502],
    [503, 503],
    [599, 599],
  ]) {
    const { status, body, headers } = await w.call(`/status/${given}`);
    assert.deepEqual([status, body === "cloudflare"], [sent, given === sent]);
    const logged = await w.events({ request_id: headers.get("x-request-id"), event: "refused" });
    assert.equal(
      logged.some(({ reason }) => reason.includes(String(given))),
      given !== sent,
    );
  }
});

test("a shared cache's copy for a caller with an identity is logged, and refused if the origin says so", async () => {
  w.origin.on(/\/cached/, (request, response) => {
    const control = new URL(request.url ?? "", APP).searchParams.get("control") ?? "";
    response.writeHead(200, { "cf-cache-status": "HIT", "cache-control": control }).end();
  });
  const token = await sign();
  const outcome = async (path: string, options = {}) => {
    const { status, headers } = await w.call(path, options);
    return [
      status,
      (await w.events({ event: "shared_cache_hit", request_id: headers.get("x-request-id") }))
        .length,
    ];
  };
  assert.deepEqual(await outcome("/cached?control=max-age=60", { token }), [200, 1]);
  assert.deepEqual(await outcome("/careful/cached?control=max-age=60", { token }), [502, 1]);
  assert.deepEqual(await outcome("/careful/cached?control=public", { token }), [200, 0]);
  assert.deepEqual(await outcome("/careful/cached?control=max-age=60"), [200, 0]);
});

test("the client's address goes into X-Real-IP, from which Cloudflare takes it in the same zone", async () => {
  const { headers } = await passes("/plain", {
    address: "203.0.113.9",
    headers: { "x-real-ip": "10.0.0.1" },
  });
  assert.equal(headers["x-real-ip"], "203.0.113.9");
});
