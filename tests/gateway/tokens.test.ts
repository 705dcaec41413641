// Which access tokens get through the gateway, and what checking them costs.
import assert from "node:assert/strict";
import { createSign, generateKeyPairSync } from "node:crypto";
import { test } from "node:test";
import { encodePart, newRsaKey, startGateway } from "./support.ts";

const { w, keys, kid, claimsOf, sign, passes, stops } = await startGateway(
  ({ origin }) => `
routes = [
  { path = "/public/**", access = "permitAll", origin = "demo" },
  { path = "/photos/**", access = "hasScope('photos:write')", origin = "demo" },
  { path = "/admin/**", access = "hasRole('ADMIN')", origin = "demo" },
  { path = "/billing/**", access = "isAuthenticated()", origin = "demo", audience = "billing" },
  { path = "/orders/reports/**", access = "isAuthenticated()", origin = "orders", audience = "reports" },
  { path = "/orders/**", access = "isAuthenticated()", origin = "orders" },
  { path = "/api/**", access = "isAuthenticated()", origin = "demo" },
]
[origins.demo]
assertion = true
[origins.orders]
url = "${origin}"
audience = "orders"
`,
);
await w.admin("POST", "clients", {
  client_id: "job",
  secret: "job-secret",
  grant_types: ["client_credentials"],
  scopes: ["photos:read"],
});
const stranger = newRsaKey();

test("a token from the token endpoint reaches the origin as its client", async () => {
  const { headers } = await passes("/api/x", { token: await w.clientToken("job") });
  assert.deepEqual(
    [headers["x-identity-subject"], headers["x-identity-scope"], headers["x-identity-user"]],
    ["job", "photos:read", undefined],
  );
});

test("a request with no token gets a challenge without an error code", async () => {
  const { headers } = await stops(401, "/api/x");
  assert.equal(headers.get("www-authenticate"), 'Bearer realm="edgewarden"');
});

const withPart = (token: string, index: number, part: string) =>
  token.split(".").with(index, part).join(".");
const unsigned = (alg: string) =>
  `${encodePart({ alg, typ: "at+jwt", kid })}.${encodePart(claimsOf())}.`;
const BAD_TOKENS: Record<string, () => string | Promise<string>> = {
  "signed by another key under our key id": () => sign({}, {}, stranger.privateKey),
  "with claims changed after signing": async () =>
    withPart(await sign(), 1, encodePart(claimsOf({ authorities: ["ROLE_ADMIN"] }))),
  "that borrows the signature of a cached token": async () => {
    const token = await sign();
    await passes("/api/x", { token });
    return withPart(token, 1, encodePart(claimsOf({ sub: "user-2" })));
  },
  "without its signature": async () => withPart(await sign(), 2, ""),
  "with alg none": () => unsigned("none"),
  "with alg nOnE": () => unsigned("nOnE"),
  "signed by HS256 with the public key's PEM": () =>
    sign({}, { alg: "HS256" }, Buffer.from(keys.publicKey.export({ type: "spki", format: "pem" }))),
  "signed by HS256 with the public key's DER": () =>
    sign({}, { alg: "HS256" }, keys.publicKey.export({ type: "spki", format: "der" })),
  "signed by the right key with PS256": () => sign({}, { alg: "PS256" }),
  "signed by the right key with RS512": () => sign({}, { alg: "RS512" }),
  "that names another algorithm than the one that signed it": () => {
    const signed = unsigned("RS512").slice(0, -1);
    return `${signed}.${createSign("sha256").update(signed).sign(keys.privateKey, "base64url")}`;
  },
  "signed by ES256 under an RSA key's id": () =>
    sign({}, { alg: "ES256" }, generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey),
  "that brings its own key": () =>
    sign(
      {},
      { kid: "mine", jwk: stranger.publicKey.export({ format: "jwk" }) },
      stranger.privateKey,
    ),
  "with no key id": () => sign({}, { kid: undefined }),
  "with a critical extension": () => sign({}, { crit: ["x"], x: 1 }),
  "typed as an assertion": () => sign({}, { typ: "edgewarden-assertion+jwt" }),
  "typed as a logout token": () => sign({}, { typ: "logout+jwt" }),
  "typed as text/at+jwt": () => sign({}, { typ: "text/at+jwt" }),
  "with no type": () => sign({}, { typ: undefined }),
  "shaped like an ID token": () =>
    sign({ ew_rev: undefined, client_id: undefined, nonce: "n" }, { typ: "JWT" }),
  "with no revocation stamp": () => sign({ ew_rev: undefined }),
  "with no client": () => sign({ client_id: undefined }),
  "shaped like Spring's refresh token": () => sign({ ati: "1" }),
  "that is an origin's real assertion": async () =>
    String((await passes("/api/x", { token: await sign() })).headers["x-identity-assertion"]),
  "that has expired": () => sign({ exp: w.now() - 1 }),
  "that never expires": () => sign({ exp: undefined }),
  "whose expiry is text": () => sign({ exp: "99999999999" }),
  "whose expiry is negative": () => sign({ exp: -1 }),
  "that is not valid yet": () => sign({ nbf: w.now() + 3600 }),
  "for another audience": () => sign({ aud: "https://other.example" }),
  "whose audience only begins like ours": () => sign({ aud: [`${w.issuer}0`] }),
  "from another issuer": () => sign({ iss: "https://other.example" }),
  "with no issuer": () => sign({ iss: undefined }),
  "that is no JWT": () => "a.b.c",
  "that is over the size limit": () => sign({ padding: "x".repeat(25_000) }),
};
for (const [name, make] of Object.entries(BAD_TOKENS)) {
  test(`a token ${name} never reaches the origin`, async () => {
    const { headers, body } = await stops(401, "/api/x", { token: await make() });
    assert.equal(body.error, "invalid_token");
    assert.match(
      headers.get("www-authenticate") ?? "",
      /^Bearer realm="edgewarden", error="invalid_token"/,
    );
  });
}

test("the same token with nothing wrong passes, in any case of the scheme", async () => {
  const token = await sign(
    { nbf: w.now() - 1, aud: ["other", w.issuer] },
    { typ: "application/AT+JWT" },
  );
  for (const scheme of ["Bearer", "bearer", "BEARER"])
    await passes("/api/x", { headers: { authorization: `${scheme} ${token}` } });
});

test("a cached token stops working when it expires", async () => {
  const token = await sign({ exp: w.now() + 120 });
  await passes("/api/x", { token });
  await w.advance(120);
  assert.match((await stops(401, "/api/x", { token })).body.error_description, /expired/);
});

test("a cached token is judged anew by each route", async () => {
  const token = await sign({ scope: "photos:read" });
  await passes("/api/x", { token });
  assert.equal((await stops(403, "/admin/x", { token })).body.error, "access_denied");
  await stops(401, "/billing/x", { token });
});

test("a missing scope is named in the challenge", async () => {
  const { headers, body } = await stops(403, "/photos/1", {
    token: await sign({ scope: "photos:read" }),
  });
  assert.equal(body.error, "insufficient_scope");
  assert.match(
    headers.get("www-authenticate") ?? "",
    /error="insufficient_scope".*scope="photos:write"/,
  );
});

test("a route's audience comes before its origin's, and that before the issuer's", async () => {
  const paths = {
    billing: "/billing/x",
    orders: "/orders/x",
    reports: "/orders/reports/x",
    [w.issuer]: "/api/x",
  };
  for (const aud of Object.keys(paths)) {
    const token = await sign({ aud });
    for (const [demanded, path] of Object.entries(paths))
      await (demanded === aud ? passes(path, { token }) : stops(401, path, { token }));
  }
});

test("a public route passes on a good token's identity and treats a bad one as anonymous", async () => {
  assert.equal(
    (await passes("/public/x", { token: await sign() })).headers["x-identity-user"],
    "alice",
  );
  for (const token of [
    await sign({}, {}, stranger.privateKey),
    await sign({ exp: 1 }),
    await sign({ aud: "billing" }),
    "junk",
  ]) {
    const { headers } = await passes("/public/x", { token });
    assert.deepEqual(
      [headers["x-identity-subject"], headers.authorization],
      [undefined, undefined],
    );
  }
});

test("a warm request calls no storage, with a known token or a new one", async () => {
  await passes("/api/x", { token: await w.clientToken("job") });
  const tokens = await Promise.all(Array.from({ length: 21 }, () => w.clientToken("job")));
  // The directory's alarm copies the new key to KV, and must have done so before calls are counted.
  await w.advance(1);
  const costs = [];
  for (const token of tokens.flatMap((token) => [token, token]))
    costs.push(await w.count(() => passes("/api/x", { token })));
  assert.deepEqual(
    costs.filter((cost) => cost.kvReads + cost.kvWrites + cost.accounts > 0 || cost.fetches !== 1),
    [],
  );
  // The revocation feed is refreshed every few seconds of real time, behind whichever request comes
  // next.
  const free = costs.filter((cost) => cost.directory + cost.cacheReads + cost.cacheWrites === 0);
  assert.ok(
    free.length > costs.length * 0.75,
    `only ${free.length} of ${costs.length} requests were free`,
  );
});
