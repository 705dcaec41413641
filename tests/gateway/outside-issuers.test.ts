// Tokens of other issuers, checked by a validator that has no storage and no secret of its own.
import assert from "node:assert/strict";
import { type KeyObject, generateKeyPairSync, randomBytes, sign } from "node:crypto";
import { after, test } from "node:test";
import { addApp } from "../support/actors.ts";
import { startOrigin, startWorker } from "../support/index.ts";
import { type Members, encodePart, judging, newRsaKey, signJwt, startGateway } from "./support.ts";

type Pair = { publicKey: KeyObject; privateKey: KeyObject };
const ec = (namedCurve = "P-256") => generateKeyPairSync("ec", { namedCurve });
const rsa = newRsaKey();
const PAIRS: Record<string, Pair> = {
  ...Object.fromEntries(
    ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"].map((alg) => [alg, rsa]),
  ),
  ES256: ec(),
  ES384: ec("P-384"),
  ES512: ec("P-521"),
  EdDSA: generateKeyPairSync("ed25519"),
};
const MACS = ["HS256", "HS384", "HS512"];
const HMAC_SECRET = randomBytes(48).toString("base64url");
const jwk = (pair: Pair, members: Members) => ({
  ...pair.publicKey.export({ format: "jwk" }),
  ...members,
});
const pem = (pair: Pair) => String(pair.publicKey.export({ type: "spki", format: "pem" }));

// One server plays every issuer, each under a path of its own.
const documents = new Map<string, unknown>();
const idp = await startOrigin((request, response) => {
  const document = documents.get(request.url ?? "");
  response.writeHead(document ? 200 : 503).end(JSON.stringify(document));
});
after(() => idp.stop());
const iss = (name: string) => `${idp.url}/${name}`;
const discovery = (name: string) => `/${name}/.well-known/openid-configuration`;
function publish(name: string, ...keys: Members[]): void {
  documents
    .set(discovery(name), { issuer: iss(name), jwks_uri: `${iss(name)}/keys` })
    .set(`/${name}/keys`, { keys });
}
const fetchesOf = (name: string) =>
  idp.requests.filter(({ url }) => url === `/${name}/keys`).length;

/** Each issuer's settings beside `issuer` and `audience`. The route /NAME trusts it alone. */
const ISSUERS: Record<string, string> = {
  ...Object.fromEntries(
    ["main", "odd", "rotating", "flaky", "late", "liar"].map((name) => [name, ""]),
  ),
  ...Object.fromEntries(
    MACS.map((alg) => [`mac-${alg}`, `secret = "HMAC_SECRET"\nalgorithm = "${alg}"`]),
  ),
  ...Object.fromEntries(
    Object.entries(PAIRS).map(([alg, pair]) => [
      `pem-${alg}`,
      `public_key = """${pem(pair)}"""\n${/^(PS|RS[35])/.test(alg) ? `algorithm = "${alg}"` : ""}`,
    ]),
  ),
  listed: `jwks_url = "${iss("main")}/keys"`,
  mapped: `jwks_url = "${iss("main")}/keys"\nauthority_prefix = "ROLE_"
claims = { subject = "oid", user = "upn", client = "app", email = "contact.mail", scope = "permissions", authorities = "realm_access.roles" }`,
};
const table = (name: string, settings = "") =>
  `[issuers.${name}]\nissuer = "${iss(name)}"\naudience = "api"\n${settings}\n`;
const w = await startWorker({
  storage: false,
  vars: { EDGEWARDEN_SECRET: undefined, EDGEWARDEN_ADMIN_TOKEN: undefined, HMAC_SECRET },
  config: ({ origin }) => `
mode = "validator"
routes = [
  ${Object.keys(ISSUERS)
    .map((name) => `{ path = "/${name}", access = "isAuthenticated()", issuers = ["${name}"] },`)
    .join("\n")}
  { path = "/reports", access = "isAuthenticated()", issuers = ["reports"] },
  { path = "/narrow", access = "isAuthenticated()", issuers = ["main"], audience = "narrow" },
  { path = "/admin", access = "hasRole('admin') and hasScope('write')", issuers = ["mapped"] },
  { paths = ["/public", "/oauth/token"], access = "permitAll", issuers = ["late"] },
]
origins.api.url = "${origin}"
${Object.entries(ISSUERS)
  .map(([name, settings]) => table(name, settings))
  .join("")}
[issuers.reports]
issuer = "${iss("main")}"
audience = "reports"
`,
});
after(() => w.stop());
const { passes, stops } = judging(w);
publish("main", ...Object.entries(PAIRS).map(([alg, pair]) => jwk(pair, { kid: alg, alg })));

async function from(
  name: string,
  claims: Members = {},
  header: Members = {},
  key?: KeyObject | Uint8Array,
) {
  const { alg = "ES256" } = header as { alg?: string };
  const all = { iss: iss(name), aud: "api", sub: "u1", exp: w.now() + 7 * 86_400, ...claims };
  return {
    token: await signJwt(
      { alg, kid: alg, ...header },
      all,
      key ?? PAIRS[alg]?.privateKey ?? Buffer.from(HMAC_SECRET),
    ),
  };
}
const tampered = ({ token }: { token: string }) => ({
  token: token.replace(/\.(.)([^.]+)$/, (_, first, rest) => `.${first === "A" ? "B" : "A"}${rest}`),
});

for (const alg of [...Object.keys(PAIRS), ...MACS]) {
  const names = MACS.includes(alg) ? [`mac-${alg}`] : ["main", "listed", `pem-${alg}`];
  test(`${alg} is verified by ${MACS.includes(alg) ? "a secret" : "discovery, a JWKS URL and a PEM key"}`, async () => {
    for (const name of names) {
      const good = await from(name, {}, { alg });
      await stops(401, `/${name}`, tampered(good));
      assert.equal((await passes(`/${name}`, good)).headers["x-identity-issuer"], iss(name));
    }
  });
}

test("a validator is healthy with no bindings, and leaves the OAuth paths to the origin", async () => {
  assert.equal((await w.call("/oauth/health")).body.status, "ok");
  await passes("/oauth/token", { form: { grant_type: "client_credentials" } });
  await stops(403, "/oauth/admin/api/clients");
});

test("the key decides the algorithm", async () => {
  for (const name of ["main", "pem-RS256"]) {
    await stops(
      401,
      `/${name}`,
      await from(name, {}, { alg: "HS256", kid: "RS256" }, Buffer.from(pem(rsa))),
    );
    await stops(401, `/${name}`, await from(name, {}, { alg: "PS256", kid: "RS256" }));
    await stops(401, `/${name}`, {
      token: `${encodePart({ alg: "none", kid: "RS256" })}.${(await from(name)).token.split(".")[1]}.`,
    });
  }
  await stops(401, "/mac-HS256", await from("mac-HS256", {}, { alg: "HS512" }));
});

test("an issuer's token counts only on the routes that name it, also once it is cached", async () => {
  const token = await from("main");
  await stops(401, "/listed", token);
  await passes("/main", token);
  await stops(401, "/listed", token);
});

test("time, audience, issuer, subject, type and crit are all checked", async () => {
  const wrongClaims = [
    { exp: w.now() - 1 },
    { exp: undefined },
    { nbf: w.now() + 3600 },
    { aud: "other" },
    { aud: ["api2"] },
    { aud: undefined },
    { iss: `${iss("main")}/` },
    { sub: undefined },
  ];
  const otherKinds = [
    { at_hash: "x" },
    { ati: "x" },
    { typ: "Refresh" },
    { token_use: "id" },
    { events: {} },
  ];
  for (const claims of [...wrongClaims, ...otherKinds])
    await stops(401, "/main", await from("main", claims));
  for (const header of [{ typ: "logout+jwt" }, { crit: ["x"], x: 1 }])
    await stops(401, "/main", await from("main", {}, header));
  await passes(
    "/main",
    await from(
      "main",
      { aud: ["other", "api"], nbf: w.now() + 20, exp: w.now() + 600.5 },
      { typ: "at+jwt" },
    ),
  );
});

test("a route can demand a further audience", async () => {
  await stops(401, "/narrow", await from("main"));
  await passes("/narrow", await from("main", { aud: ["api", "narrow"] }));
});

test("a token for two audiences of one issuer works on the routes of both", async () => {
  const token = await from("main", { aud: ["api", "reports"] });
  for (const path of ["/main", "/reports", "/main"]) await passes(path, token);
  await stops(401, "/reports", await from("main"));
});

test("scope and scp are read as text or as a list", async () => {
  for (const claims of [
    { scope: "a b" },
    { scope: ["a", "b"] },
    { scp: "a b" },
    { scp: ["a", "b"] },
  ]) {
    assert.equal(
      (await passes("/main", await from("main", claims))).headers["x-identity-scope"],
      "a b",
    );
  }
});

test("a subject is a user unless it is the client itself", async () => {
  const userOf = async (claims: Members) =>
    (await passes("/main", await from("main", claims))).headers["x-identity-user"];
  assert.deepEqual(
    [await userOf({ azp: "app" }), await userOf({ user_name: "alice" })],
    ["u1", "alice"],
  );
  assert.deepEqual(
    [await userOf({ client_id: "u1" }), await userOf({ sub: "app@clients", azp: "app" })],
    [undefined, undefined],
  );
});

test("an issuer's own claim names feed the rules and the headers", async () => {
  const claims = {
    oid: 42,
    upn: "alice",
    app: "web",
    contact: { mail: "a@example.com" },
    permissions: ["write"],
    realm_access: { roles: ["admin"] },
  };
  const { headers } = await passes("/admin", await from("mapped", claims));
  const seen = ["subject", "user", "client", "email", "scope", "authorities"].map(
    (field) => headers[`x-identity-${field}`],
  );
  assert.deepEqual(seen, ["42", "alice", "web", "a@example.com", "write", "ROLE_admin"]);
  await stops(
    403,
    "/admin",
    await from("mapped", { oid: 42, scope: "write", authorities: ["admin"] }),
  );
});

test("keys and URLs inside a token are never used", async () => {
  const own = ec();
  publish("planted", jwk(own, { kid: "mine" }));
  const url = `${iss("planted")}/keys`;
  for (const header of [{ jwk: jwk(own, {}) }, { jku: url }, { x5u: url }, { kid: url }])
    await stops(401, "/main", await from("main", {}, { kid: "mine", ...header }, own.privateKey));
  await stops(401, "/main", await from("planted", {}, { kid: "mine" }, own.privateKey));
  assert.deepEqual(
    idp.requests.filter((request) => request.url.startsWith("/planted")),
    [],
  );
});

test("keys that are unfit for signatures are passed over, and the rest of the set is used", async () => {
  const weak = generateKeyPairSync("rsa", { modulusLength: 1024 });
  const shared = {
    kty: "oct",
    kid: "HS256",
    alg: "HS256",
    k: Buffer.from(HMAC_SECRET).toString("base64url"),
  };
  publish(
    "odd",
    { kty: "new" },
    shared,
    jwk(rsa, { kid: "RS256", use: "enc" }),
    jwk(weak, { kid: "weak" }),
    jwk(PAIRS.ES256, { kid: "ES256" }),
  );
  await passes("/odd", await from("odd"));
  await passes("/odd", await from("odd", {}, { kid: undefined }));
  for (const alg of ["HS256", "RS256"]) await stops(401, "/odd", await from("odd", {}, { alg }));
  const signed = `${encodePart({ alg: "RS256", kid: "weak" })}.${(await from("odd")).token.split(".")[1]}`;
  await stops(401, "/odd", {
    token: `${signed}.${sign("sha256", Buffer.from(signed), weak.privateKey).toString("base64url")}`,
  });
});

test("a discovery document that names another issuer is not believed", async () => {
  documents.set(discovery("liar"), { issuer: iss("main"), jwks_uri: `${iss("main")}/keys` });
  await stops(503, "/liar", await from("liar"));
});

test("unknown key ids cause one refetch in 30 seconds, which finds a new key", async () => {
  const keys = (...kids: string[]) =>
    publish("rotating", ...kids.map((kid) => jwk(PAIRS.ES256, { kid })));
  const statuses = async (kids: string[]) =>
    new Set(
      await Promise.all(
        kids.map(
          async (kid) => (await w.call("/rotating", await from("rotating", {}, { kid }))).status,
        ),
      ),
    );
  keys("a");
  assert.deepEqual(
    [await statuses(Array(5).fill("a")), fetchesOf("rotating")],
    [new Set([200]), 1],
  );
  keys("a", "b");
  assert.deepEqual(
    [await statuses(Array(5).fill("b")), fetchesOf("rotating")],
    [new Set([200]), 2],
  );
  const unknown = Array.from({ length: 10 }, (_, index) => `unknown-${index}`);
  assert.deepEqual([await statuses(unknown), fetchesOf("rotating")], [new Set([401]), 2]);
  await w.advance(31);
  assert.deepEqual([await statuses(unknown), fetchesOf("rotating")], [new Set([401]), 3]);

  const cached = await from("rotating", {}, { kid: "a" });
  await passes("/rotating", cached);
  keys("b");
  await w.advance(15 * 60);
  await stops(401, "/rotating", cached);
});

test("an issuer that has never answered gives 503, spares public routes, and is tried again", async () => {
  assert.ok((await stops(503, "/late", await from("late"))).headers.has("retry-after"));
  assert.equal(
    (await passes("/public", await from("late"))).headers["x-identity-subject"],
    undefined,
  );
  publish("late", jwk(PAIRS.ES256, { kid: "ES256" }));
  await w.advance(3);
  await passes("/late", await from("late"));
});

test("old keys serve for a day while the issuer is down", async () => {
  publish("flaky", jwk(PAIRS.ES256, { kid: "ES256" }));
  await passes("/flaky", await from("flaky"));
  documents.delete("/flaky/keys");
  await w.advance(23 * 3600);
  for (let index = 0; index < 5; index++) await passes("/flaky", await from("flaky"));
  assert.equal(fetchesOf("flaky"), 2);
  assert.equal((await w.events({ event: "issuer_unreachable", issuer: iss("flaky") })).length, 1);
  await w.advance(2 * 3600);
  await stops(503, "/flaky", await from("flaky"));
});

test("beside Edgewarden's own tokens, an outside one owns no namesake's paths and cannot manage", async () => {
  const server = await startGateway(`
routes = [
  { path = "/users/{name}", access = "#name == authentication.name", issuers = ["main", "self"] },
  { path = "/theirs", access = "isAuthenticated()", issuers = ["main"] },
  { path = "/ours", access = "isAuthenticated()" },
]
[origins.demo]
${table("main")}`);
  const ours = { token: await server.sign() };
  const theirs = await from("main", {
    preferred_username: "alice",
    scope: "edgewarden:admin",
    authorities: ["EDGEWARDEN_ADMIN"],
    aud: ["api", server.w.issuer],
  });
  await server.passes("/theirs", theirs);
  await server.passes("/users/alice", ours);
  await server.passes("/users/main::alice", theirs);
  await server.stops(403, "/users/alice", theirs);
  await server.stops(401, "/theirs", ours);
  const opaque = {
    token: await server.w.clientToken(await addApp(server.w, { token_format: "opaque" })),
  };
  await server.passes("/ours", opaque);
  await server.stops(401, "/theirs", opaque);
  for (const path of ["/ours", "/oauth/admin/api/clients", "/oauth/userinfo"])
    await server.stops(401, path, theirs);
});
