// How an origin tells that the identity headers are Edgewarden's: an assertion, or a secret header.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { after, test } from "node:test";
import { createLocalJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify } from "jose";
import { readSource } from "../../scripts/build/bundle.ts";
import { ROOT } from "../../scripts/lib/paths.ts";
import { freePort } from "../support/index.ts";
import { AS_CLIENT, newRsaKey, startGateway } from "./support.ts";

const SHARED = "a-secret-that-the-origin-also-holds-0123456789";
const examplePort = await freePort();
const exampleUrl = `http://127.0.0.1:${examplePort}`;
const { w, sign, passes, passesRaw } = await startGateway(
  ({ origin }) => `
routes = [${["demo", "other", "bound", "example", "secret", "named"].map((name) => `{ path = "/${name}", access = "permitAll", origin = "${name}" }`).join(", ")}]
[origins.demo]
assertion = true
[origins]
other = { url = "${origin}/other", assertion = true }
bound = { service = "BOUND", assertion = true }
example = { url = "${exampleUrl}", assertion = true }
secret = { url = "${origin}", secret = "SHARED" }
named = { url = "${origin}", secret = "SHARED", secret_header = "X-From-Gateway" }
`,
  {
    vars: { SHARED },
    services: { BOUND: (request) => new Response(request.headers.get("x-identity-assertion")) },
  },
);
const assertionAt = async (path: string, token?: string) =>
  String((await passes(path, { token })).headers["x-identity-assertion"]);

test("an assertion is signed with a published key, for one origin, and describes the caller", async () => {
  const token = await sign({
    preferred_username: "张伟",
    scope: "a b",
    authorities: ["ROLE_USER"],
    email: "z@example.com",
  });
  const keys = createLocalJWKSet((await w.call("/.well-known/jwks.json")).body);
  const { payload } = await jwtVerify(await assertionAt("/demo", token), keys, {
    typ: "edgewarden-assertion+jwt",
  });
  const caller = {
    sub: "user-1",
    user: "张伟",
    client: "app",
    scope: "a b",
    authorities: ["ROLE_USER"],
    email: "z@example.com",
    identity_issuer: w.issuer,
  };
  assert.deepEqual(payload, {
    iss: w.issuer,
    aud: w.origin.url,
    iat: payload.iat,
    exp: payload.iat! + 120,
    ...caller,
  });
  assert.equal(decodeJwt(await assertionAt("/other", token)).aud, `${w.origin.url}/other`);
  assert.equal(decodeJwt((await w.call("/bound", { token })).body).aud, "bound");
});

test("an anonymous request gets an assertion that names nobody", async () => {
  await assertionAt("/demo", await sign());
  assert.deepEqual(Object.keys(decodeJwt(await assertionAt("/demo"))).sort(), [
    "aud",
    "exp",
    "iat",
    "iss",
  ]);
});

test("the Node example serves what comes through the gateway, and nothing else", async () => {
  const env = { ISSUER: w.issuer, AUDIENCE: exampleUrl, PORT: String(examplePort) };
  const example = spawn(process.execPath, [join(ROOT, "examples/origin-node/server.ts")], {
    env,
    stdio: ["ignore", "pipe", "inherit"],
  });
  after(() => example.kill());
  await once(example.stdout, "data", { signal: AbortSignal.timeout(60_000) });

  for (const [token, name] of [
    [await sign({ preferred_username: "张伟" }), "张伟"],
    [await sign(AS_CLIENT), "app"],
    [undefined, "stranger"],
  ]) {
    assert.equal((await w.call("/example", { token })).body, `Hello, ${name}\n`);
  }
  const direct = async (assertion: string) =>
    (
      await fetch(exampleUrl, {
        headers: { "x-identity-user": "root", "x-identity-assertion": assertion },
      })
    ).status;
  const [aud, typ] = [exampleUrl, "edgewarden-assertion+jwt"];
  assert.equal(await direct(await sign({ aud }, { typ })), 200);
  const impostors = {
    "no assertion": "",
    "another origin's": await assertionAt("/demo", await sign()),
    "an access token": await sign({ aud }),
    "an expired one": await sign({ aud, exp: w.now() - 1 }, { typ }),
    "another issuer's": await sign({ aud, iss: "https://other.example" }, { typ }),
    "a forged one": await sign({ aud }, { typ }, newRsaKey().privateKey),
  };
  for (const [name, assertion] of Object.entries(impostors))
    assert.equal(await direct(assertion), 403, name);
});

test("the manual shows the Node example as it is", () => {
  assert.ok(readSource("docs/origins.md").includes(readSource("examples/origin-node/verify.ts")));
});

test("an assertion is reused for a minute, for one caller only, and then signed anew", async () => {
  const token = await sign();
  const first = await assertionAt("/demo", token);
  assert.equal(decodeJwt(await assertionAt("/demo", await sign({ sub: "user-2" }))).sub, "user-2");
  await w.advance(10);
  assert.equal(await assertionAt("/demo", token), first);
  await w.advance(51);
  assert.ok(decodeJwt(await assertionAt("/demo", token)).exp! > decodeJwt(first).exp! + 60);
});

test("an assertion is not reused once its key is withdrawn", async () => {
  const token = await sign();
  const signingKid = async () => decodeProtectedHeader(await assertionAt("/demo", token)).kid;
  const withdrawn = await signingKid();
  await w.admin("DELETE", `keys/${withdrawn}`);
  await w.advance(5);
  assert.notEqual(await signingKid(), withdrawn);
});

test("the secret header goes to its own origin only, and a client's is dropped", async () => {
  const headers = {
    "X-Edgewarden-Secret": "guess",
    X_From_Gateway: "guess",
    "x-from-gateway": "guess",
  };
  const seen = async (path: string) =>
    Object.entries((await passesRaw(path, { headers })).headers).filter(([, value]) =>
      /guess|a-secret/.test(String(value)),
    );
  assert.deepEqual(await seen("/secret"), [["x-edgewarden-secret", SHARED]]);
  assert.deepEqual(await seen("/named"), [["x-from-gateway", SHARED]]);
  assert.deepEqual(await seen("/demo"), []);
  assert.equal((await passes("/secret")).headers["x-identity-assertion"], undefined);
});
