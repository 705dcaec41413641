// DPoP (RFC 9449): a bound token is good only with a fresh proof under its key.
import assert from "node:assert/strict";
import { generateKeyPairSync, hash, randomUUID, sign } from "node:crypto";
import { after, describe, test } from "node:test";
import { SignJWT, decodeJwt, exportJWK } from "jose";
import * as oidc from "openid-client";
import * as actors from "../support/actors.ts";
import { type Changes, type ClientKey, newClientKey } from "../support/client-keys.ts";
import type { Answer } from "../support/client.ts";
import { startCluster, startWorker } from "../support/index.ts";
import { discover, headersAtOrigin } from "../support/openid-client.ts";

const { CALLBACK, VERIFIER, addApp, assertRefused, introspect, statusOf, times } = actors;
const EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
const PARTNER_SECRET = randomUUID();
const issuer = "https://auth.example.com";
const config = (known: { origin: string }) => `
${actors.gateway()(known).replace("assertion = true", "assertion = true\nforward_token = true")}
[issuers.partner]
issuer = "partner"
audience = "api"
secret = "PARTNER_SECRET"
[[routes]]
path = "/partner/**"
access = "isAuthenticated()"
issuers = ["partner"]
[[routes]]
path = "/bound/**"
access = "isAuthenticated()"
require_dpop = true
cors = { origins = ["https://app.example"], headers = ["x-own"] }
[[routes]]
path = "/own/**"
access = "permitAll"
pass_authorization = true
[[routes]]
path = "/moved/**"
access = "isAuthenticated()"
token_parameter = true
token_cookie = "token"
token_header = "x-token"`;
const c = await startCluster({ issuer, config, vars: { PARTNER_SECRET } });
after(() => c.stop());
const [near, far] = c.isolates;
const [key, otherKey] = [await newClientKey(c), await newClientKey(c)];
const app = await addApp(c);
const person = await actors.addPerson(c);
const { username, password } = person;
const addPublic = async (fields: object = {}) => {
  const grant_types = ["password", "authorization_code", "refresh_token"];
  return (await addApp(c, { public: true, grant_types, ...fields }))[0];
};
const spa = await addPublic();

const OWN = { grant_type: "client_credentials" };
const PASSWORD = { grant_type: "password", username, password };
const boundToken = async (client = app, holder = key): Promise<string> =>
  (await c.token(client, OWN, await holder.proving())).access_token;
const asPublic = async (form: object, holder?: ClientKey) =>
  c.call("/oauth/token", { form: { client_id: spa, ...form }, ...(await holder?.proving()) });
const refreshPublic = (refresh_token: string, holder?: ClientKey) =>
  asPublic({ grant_type: "refresh_token", refresh_token }, holder);

function assertChallenged(answer: Answer, error: string): void {
  assertRefused(answer, error, 401);
  assert.match(
    answer.headers.get("www-authenticate") ?? "",
    new RegExp(`^DPoP .*error="${error}".*algs="ES256 `),
  );
}

for (const nonces of [false, true]) {
  test(`openid-client gets, uses and refreshes bound tokens, with nonces = ${nonces}`, async () => {
    await using w = await startWorker({
      issuer,
      config: actors.gateway(`[dpop]\nnonces = ${nonces}`),
    });
    const grant_types = ["password", "refresh_token"];
    const [id] = await addApp(w, { public: true, require_dpop: true, grant_types });
    const { id: sub, ...login } = await actors.addPerson(w);
    const client = await discover(w, id, oidc.None());
    const keys = await oidc.randomDPoPKeyPair();
    const fresh = () => ({ DPoP: oidc.getDPoPHandle(client, keys) });

    const first = await oidc.genericGrantRequest(client, "password", login, fresh());
    const tokens = await oidc.refreshTokenGrant(client, first.refresh_token!, undefined, fresh());
    assert.equal(tokens.token_type, "dpop");
    const headers = await headersAtOrigin(client, tokens.access_token, fresh());
    assert.equal(headers["x-identity-subject"], sub);
    assert.equal((await oidc.fetchUserInfo(client, tokens.access_token, sub, fresh())).sub, sub);
  });
}

const partnerToken = (cnf: unknown) =>
  new SignJWT({ iss: "partner", aud: "api", sub: "s", exp: c.now() + 600, cnf })
    .setProtectedHeader({ alg: "HS256" })
    .sign(Buffer.from(PARTNER_SECRET));

const TOKENS: Record<string, [path: string, make: () => Promise<string>]> = {
  JWT: ["/api/echo", () => boundToken()],
  "opaque token": [
    "/api/echo",
    async () => boundToken(await addApp(c, { token_format: "opaque" })),
  ],
  "Spring token": ["/api/echo", async () => boundToken(await addApp(c, { profile: "spring" }))],
  "outside token": ["/partner/echo", () => partnerToken({ jkt: key.thumbprint })],
};
for (const [kind, [path, make]] of Object.entries(TOKENS)) {
  test(`a copy of a bound ${kind} is refused without its key, cached or not`, async () => {
    const token = await make();
    for (const at of [near, near, far]) {
      const reached = c.origin.requests.length;
      const dpop = await key.proof("GET", path, token);
      assertChallenged(await at.call(path, { token }), "invalid_token");
      assertChallenged(await at.call(path, { token, headers: { dpop } }), "invalid_token");
      assertChallenged(await otherKey.get(at, token, path), "invalid_token");
      const headers = { authorization: `DPoP ${token}` };
      assertChallenged(await at.call(path, { headers }), "invalid_dpop_proof");
      assert.equal(c.origin.requests.length, reached);
      assert.equal((await key.get(at, token, path)).status, 200);
    }
  });
}

test("a bound token passes in no parameter, cookie or other header, and is nobody on a public route", async () => {
  const [bound, bearer] = [await boundToken(), await c.clientToken(app)];
  const statuses = (token: string) =>
    Promise.all([
      c.call(`/moved/echo?access_token=${token}`),
      c.call("/moved/echo", { headers: { cookie: `token=${token}` } }),
      c.call("/moved/echo", { headers: { "x-token": token } }),
    ]).then((answers) => answers.map(({ status }) => status));
  assert.deepEqual(await statuses(bearer), [200, 200, 200]);
  assert.deepEqual(await statuses(bound), [401, 401, 401]);
  const { headers } = (await c.call("/public/echo", { token: bound })).body;
  assert.deepEqual([headers["x-identity-subject"], headers.authorization], [undefined, undefined]);
});

test("a token that is not bound, or is bound in another way, does not pass under DPoP", async () => {
  assertChallenged(await key.get(c, await c.clientToken(app)), "invalid_token");
  for (const cnf of [{ "x5t#S256": "a" }, { jkt: key.thumbprint, "x5t#S256": "a" }, null, "a"]) {
    const token = await partnerToken(cnf);
    assert.equal((await key.get(c, token, "/partner/echo")).status, 401);
    assert.equal(await statusOf(c, token, "/partner/echo"), 401);
  }
});

test("the origin gets neither proof nor bound token, unless they are its own", async () => {
  const token = await boundToken();
  const { headers } = (await key.get(c, token)).body;
  assert.deepEqual([headers.dpop, headers.authorization], [undefined, undefined]);
  assert.equal(decodeJwt(headers["x-identity-assertion"]).cnf, undefined);
  const own = await key.presenting("its-own-token", "/own/echo");
  const passed = (await c.call("/own/echo", { headers: own })).body.headers;
  assert.deepEqual({ authorization: passed.authorization, dpop: passed.dpop }, own);
});

test("every algorithm that discovery lists binds a token to its RFC 7638 thumbprint", async () => {
  const { body } = await c.call("/.well-known/openid-configuration");
  for (const alg of body.dpop_signing_alg_values_supported) {
    const holder = await newClientKey(c, alg);
    const token = await boundToken(app, holder);
    assert.deepEqual(decodeJwt(token).cnf, { jkt: holder.thumbprint }, alg);
    assert.equal((await holder.get(c, token)).status, 200, alg);
  }
});

describe("a proof", () => {
  const flaws = async (): Promise<Record<string, Changes>> => ({
    "another method": { claims: { htm: "PUT" } },
    "another path": { claims: { htu: `${issuer}/api/other` } },
    "another host": { claims: { htu: "https://other.example/api/echo" } },
    "the origin's URL": { claims: { htu: `${c.origin.url}/api/echo` } },
    "an old time": { claims: { iat: c.now() - 90 } },
    "a future time": { claims: { iat: c.now() + 600 } },
    "a huge time": { claims: { iat: 1e300 } },
    "a negative time": { claims: { iat: -1 } },
    "no time": { claims: { iat: undefined } },
    "no id": { claims: { jti: undefined } },
    "an empty id": { claims: { jti: "" } },
    "too many bytes": { claims: { jti: "x".repeat(8192) } },
    "another type": { header: { typ: "JWT" } },
    "no key": { header: { jwk: undefined } },
    "a key that is no object": { header: { jwk: "key" } },
    "a key off its curve": { header: { jwk: { ...key.jwk, y: key.jwk.x } } },
    "a short key": { header: { jwk: { ...key.jwk, x: "AA" } } },
    "a secret key": { header: { jwk: { kty: "oct", k: "AAAA" } } },
    "a private key": { header: { jwk: await exportJWK(key.pair.privateKey) } },
  });

  test("with any flaw is refused, at the gateway and at the token endpoint", async () => {
    const token = await boundToken();
    for (const [flaw, changes] of Object.entries(await flaws())) {
      const headers = await key.presenting(token, "/api/echo", changes);
      const answers = [
        await c.call("/api/echo", { headers }),
        await c.tryToken(app, OWN, await key.proving("/oauth/token", changes)),
      ];
      assert.deepEqual(
        answers.map(({ status, body }) => `${status} ${body.error}`),
        ["401 invalid_dpop_proof", "400 invalid_dpop_proof"],
        flaw,
      );
    }
  });

  test("must be one JWT, for this token, and signed by its own key", async () => {
    const token = await boundToken();
    const good = await key.proof("GET", "/api/echo", token);
    const [, payload] = good.split(".");
    const part = (value: object) => Buffer.from(JSON.stringify(value)).toString("base64url");
    for (const dpop of [
      "not a JWT",
      `${good}, ${good}`,
      `${part({ alg: "none", typ: "dpop+jwt", jwk: key.jwk })}.${payload}.`,
      await key.proof("GET", "/api/echo"),
      await key.proof("GET", "/api/echo", await boundToken()),
      await otherKey.proof("GET", "/api/echo", token, { header: { jwk: key.jwk } }),
    ]) {
      const headers = { authorization: `DPoP ${token}`, dpop };
      assertChallenged(await c.call("/api/echo", { headers }), "invalid_dpop_proof");
    }

    const weak = generateKeyPairSync("rsa", { modulusLength: 1024 });
    const signed = [
      part({ alg: "RS256", typ: "dpop+jwt", jwk: weak.publicKey.export({ format: "jwk" }) }),
      part({ jti: "1", htm: "POST", htu: `${issuer}/oauth/token`, iat: c.now() }),
    ].join(".");
    const dpop = `${signed}.${sign("sha256", Buffer.from(signed), weak.privateKey).toString("base64url")}`;
    assertRefused(await c.tryToken(app, OWN, { headers: { dpop } }), "invalid_dpop_proof");
  });

  test("may spell the URL another way, and its key may have further members", async () => {
    const token = await boundToken();
    for (const changes of [
      { claims: { htu: "HTTPS://AUTH.example.com:443/api/echo" } },
      { claims: { htu: `${issuer}/api/echo?other#part`, iat: c.now() + 0.5 } },
      { header: { jwk: { ...key.jwk, kid: "k", alg: "ES256", ext: true, key_ops: ["verify"] } } },
    ]) {
      const headers = await key.presenting(token, "/api/echo", changes);
      assert.equal((await c.call("/api/echo?page=2", { headers })).status, 200);
    }
  });

  test("that is replayed is refused by its isolate, with no storage call", async () => {
    const token = await boundToken();
    await key.get(near, token);
    const headers = { ...(await key.presenting(token, "/api/echo")), "cf-ray": "8f0-AMS" };
    const calls = await near.count(async () => {
      const answers = await times(8, () => near.call("/api/echo", { headers }));
      assert.equal(answers.filter(({ status }) => status === 200).length, 1);
      assertChallenged(await near.call("/api/echo", { headers }), "invalid_dpop_proof");
    });
    assert.equal(calls.accounts, 0);

    const proving = await key.proving();
    await near.token(app, OWN, proving);
    assertRefused(await near.tryToken(app, OWN, proving), "invalid_dpop_proof");
  });

  test("that is replayed on a strict route is refused everywhere, and after a deploy", async () => {
    const token = await boundToken();
    const headers = await key.presenting(token, "/strict/echo");
    const answers = await times(6, (index) =>
      c.isolates[index % 2].call("/strict/echo", { headers }),
    );
    assert.equal(answers.filter(({ status }) => status === 200).length, 1);
    await c.restart();
    assertChallenged(await far.call("/strict/echo", { headers }), "invalid_dpop_proof");
    assertChallenged(await c.call("/api/echo", { token }), "invalid_token");
    assert.equal((await key.get(c, token, "/strict/echo")).status, 200);

    await c.failObjects({ namespace: "accounts" });
    const unchecked = await key.get(c, token, "/strict/echo");
    await c.failObjects(null);
    assert.equal(unchecked.status, 503);
  });
});

test("userinfo needs the proof, introspection reports the key, and check_token refuses", async () => {
  for (const client of [app, await addApp(c, { token_format: "opaque" })]) {
    const tokens = await c.token(client, PASSWORD, await key.proving());
    const token = tokens.access_token;
    assert.deepEqual([tokens.token_type, decodeJwt(tokens.id_token).cnf], ["DPoP", undefined]);
    assert.equal((await key.get(c, token, "/oauth/userinfo")).body.sub, person.id);
    assertChallenged(await c.call("/oauth/userinfo", { token }), "invalid_token");
    assertChallenged(
      await c.call("/oauth/userinfo", { form: { access_token: token } }),
      "invalid_token",
    );
    const { active, token_type, cnf } = await introspect(c, app, token);
    assert.deepEqual([active, token_type, cnf], [true, "DPoP", { jkt: key.thumbprint }]);
    assertRefused(
      await c.call("/oauth/check_token", { basic: app, form: { token } }),
      "invalid_token",
    );

    await actors.revoke(c, client, token);
    assertChallenged(await key.get(c, token), "invalid_token");
  }
});

test("only the holder of the key can exchange a bound token, and gets a bound one", async () => {
  const service = await addApp(c, { grant_types: [EXCHANGE] });
  const form = {
    grant_type: EXCHANGE,
    subject_token_type: "urn:ietf:params:oauth:token-type:access_token",
    subject_token: await boundToken(),
  };
  assertRefused(await c.tryToken(service, form), "invalid_request");
  assertRefused(await c.tryToken(service, form, await otherKey.proving()), "invalid_request");
  const { access_token } = await c.token(service, form, await key.proving());
  assert.deepEqual(
    [await statusOf(c, access_token), (await key.get(c, access_token)).status],
    [401, 200],
  );
});

test("same_token never hands a token to the holder of another key", async () => {
  const shared = await addApp(c, { login_policy: "same_token" });
  const tokens = [
    await boundToken(shared),
    await boundToken(shared, otherKey),
    await c.clientToken(shared),
  ];
  assert.deepEqual(
    tokens.map((token) => decodeJwt(token).cnf),
    [{ jkt: key.thumbprint }, { jkt: otherKey.thumbprint }, undefined],
  );
  assert.equal(await boundToken(shared), tokens[0]);
});

test("the management API takes a bound token only with its proof, once", async () => {
  const token = await boundToken(await addApp(c, { scopes: ["edgewarden:admin"] }));
  const path = "/oauth/admin/api/roles";
  assertChallenged(await c.call(path, { token }), "invalid_token");
  const headers = await key.presenting(token, path);
  assert.equal((await near.call(path, { headers })).status, 200);
  assertChallenged(await far.call(path, { headers }), "invalid_dpop_proof");

  // An import checks its caller twice: before it reads the body, and after.
  const dpop = await key.proof("POST", "/oauth/admin/api/import", token);
  const options = { headers: { authorization: `DPoP ${token}`, dpop } };
  await c.admin("POST", "import", { roles: [{ name: "ROLE_IMPORTED" }] }, options);
});

test("explain supposes that a bound token comes with its proof", async () => {
  const explained = async (token: string) =>
    (await c.admin("POST", "explain", { method: "GET", url: "/bound/echo", token })).allowed;
  assert.deepEqual(
    [await explained(await boundToken()), await explained(await c.clientToken(app))],
    [true, false],
  );
});

test("a route can require it, and lets a browser's script send it", async () => {
  const { status, headers } = await c.call("/bound/echo");
  assert.equal(status, 401);
  assert.match(headers.get("www-authenticate") ?? "", /^DPoP algs="[^"]+"$/);
  assertChallenged(
    await c.call("/bound/echo", { token: await c.clientToken(app) }),
    "invalid_token",
  );
  assert.equal((await key.get(c, await boundToken(), "/bound/echo")).status, 200);

  for (const path of ["/bound/echo", "/oauth/token", "/oauth/userinfo", "/oauth/par"]) {
    const preflight = await c.call(path, {
      method: "OPTIONS",
      headers: {
        origin: "https://app.example",
        "access-control-request-method": "POST",
        "access-control-request-headers": "authorization,dpop",
      },
    });
    assert.match(preflight.headers.get("access-control-allow-headers") ?? "", /dpop/, path);
  }
});

test("a client can be made to require it, which ends its bearer tokens", async () => {
  const strict = await addApp(c, { grant_types: ["password", "refresh_token", "implicit"] });
  const earlier = await c.token(strict, PASSWORD);
  await c.admin("PATCH", `clients/${strict[0]}`, { require_dpop: true });
  assert.equal(await statusOf(c, earlier.access_token), 401);
  assertRefused(await c.tryToken(strict, PASSWORD), "invalid_dpop_proof");
  assertRefused(await actors.tryRefresh(c, strict, earlier.refresh_token), "invalid_dpop_proof");
  const implicit = await c.call(`/oauth/authorize?client_id=${strict[0]}&response_type=token`);
  assert.match(implicit.headers.get("location") ?? "", /#error=unauthorized_client/);
});

test("dpop_jkt binds a code, and a request without the key neither spends nor replays it", async () => {
  const query = new URLSearchParams({
    client_id: spa,
    response_type: "code",
    code_challenge: hash("sha256", VERIFIER, "base64url"),
    code_challenge_method: "S256",
    scope: "read",
  });
  const browser = await actors.browserOf(c, person);
  const answerFor = async (jkt: string) =>
    (await browser.visit(`/oauth/authorize?${query}&dpop_jkt=${jkt}`, { until: CALLBACK }))
      .location!.searchParams;
  assert.equal((await answerFor("short")).get("error"), "invalid_request");

  const code = (await answerFor(key.thumbprint)).get("code");
  const form = { grant_type: "authorization_code", code, code_verifier: VERIFIER };
  assertRefused(await asPublic(form));
  assertRefused(await asPublic(form, otherKey));
  const { access_token } = (await asPublic(form, key)).body;
  assertRefused(await asPublic(form, otherKey));
  assert.equal((await key.get(c, access_token)).status, 200);
  assertRefused(await asPublic(form, key));
  assert.equal((await key.get(c, access_token)).status, 401);
});

describe("a refresh token", () => {
  test("of a public client is bound, and a copy without the key ends nothing", async () => {
    const first = (await asPublic(PASSWORD, key)).body;
    const second = (await refreshPublic(first.refresh_token, key)).body;
    await c.advance(15);
    for (const token of [first.refresh_token, second.refresh_token]) {
      assertRefused(await refreshPublic(token));
      assertRefused(await refreshPublic(token, otherKey));
    }
    const third = (await refreshPublic(second.refresh_token, key)).body;
    assert.equal((await key.get(c, third.access_token)).status, 200);
    assertRefused(await refreshPublic(first.refresh_token, key));
    assert.equal((await key.get(c, third.access_token)).status, 401);
  });

  test("that began unbound is bound by its first proof, and its reuse is still noticed", async () => {
    const first = (await asPublic(PASSWORD)).body;
    const taken = (await refreshPublic(first.refresh_token, otherKey)).body;
    assertRefused(await refreshPublic(taken.refresh_token));
    assert.equal((await otherKey.get(c, taken.access_token)).status, 200);

    assertRefused(await refreshPublic(first.refresh_token));
    assert.equal((await otherKey.get(c, taken.access_token)).status, 401);
    assertRefused(await refreshPublic(taken.refresh_token, otherKey));
  });

  test("of a confidential client is not bound, so the client can change its key", async () => {
    const { refresh_token } = await c.token(app, PASSWORD, await key.proving());
    const form = { grant_type: "refresh_token", refresh_token };
    const { access_token } = await c.token(app, form, await otherKey.proving());
    assert.equal((await otherKey.get(c, access_token)).status, 200);
  });
});

test("a nonce is demanded where it is set, is good at every isolate, and expires", async () => {
  const token = await boundToken();
  await c.restart({ config: (known) => `${config(known)}\n[dpop]\nnonces = true` });
  const asked = await c.tryToken(app, OWN, await key.proving());
  assertRefused(asked, "use_dpop_nonce");
  assert.match(asked.headers.get("access-control-expose-headers") ?? "", /dpop-nonce/);

  const withNonce = async (nonce: string | null) => {
    const headers = await key.presenting(token, "/bound/echo", { claims: { nonce } });
    return far.call("/bound/echo", { headers: { ...headers, origin: "https://app.example" } });
  };
  const nonce = asked.headers.get("dpop-nonce");
  assertChallenged(await withNonce("made-up"), "use_dpop_nonce");
  assert.equal((await withNonce(nonce)).status, 200);
  await c.advance(240);
  const expired = await withNonce(nonce);
  assertChallenged(expired, "use_dpop_nonce");
  assert.match(expired.headers.get("access-control-expose-headers") ?? "", /dpop-nonce/);
  assert.equal((await withNonce(expired.headers.get("dpop-nonce"))).status, 200);
});
