// Clients with keys, DPoP, PAR or the device grant: made by flags or by a file, and exported.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { after, test } from "node:test";
import { SignJWT, exportJWK, generateKeyPair } from "jose";
import type { Client } from "../support/client.ts";
import { startWorker } from "../support/index.ts";
import { folder, operatorOf } from "./support.ts";

const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";
const [w, spare] = await Promise.all([startWorker(), startWorker()]);
after(() => Promise.all([w.stop(), spare.stop()]));
const { run, json } = operatorOf(w);
const { publicKey, privateKey } = await generateKeyPair("ES256", { extractable: true });
const jwks = { keys: [await exportJWK(publicKey)] };
const cwd = folder({
  "public.json": `\ufeff${JSON.stringify(jwks)}\r\n`,
  "private.json": JSON.stringify({ keys: [await exportJWK(privateKey)] }),
  "key.pem": "-----BEGIN PUBLIC KEY-----",
});

async function byAssertion(at: Client, id: string, aud = at.issuer): Promise<number> {
  const client_assertion = await new SignJWT({ iss: id, sub: id, aud, jti: randomUUID() })
    .setProtectedHeader({ alg: "ES256" })
    .setIssuedAt()
    .setExpirationTime("1m")
    .sign(privateKey);
  const client_assertion_type = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
  const form = { grant_type: "client_credentials", client_assertion, client_assertion_type };
  return (await at.call("/oauth/token", { form })).status;
}

test("a client with keys gets no secret, and its switches take effect", async () => {
  const created = await json("client create billing --scope api --jwks public.json", { cwd });
  assert.deepEqual([created.jwks, created.secrets, created.secret], [jwks, [], undefined]);
  assert.equal(await byAssertion(w, "billing"), 200);
  const endpoint = `${w.issuer}/oauth/token`;
  assert.equal(await byAssertion(w, "billing", endpoint), 401);
  await json("client update billing --accept-endpoint-audience");
  assert.equal(await byAssertion(w, "billing", endpoint), 200);
  await json("client update billing --require-dpop");
  assert.equal(await byAssertion(w, "billing"), 400);
  assert.partialDeepStrictEqual(
    await json("client update billing --require-dpop=false --require-par"),
    { require_dpop: false, require_par: true, jwks },
  );
});

test("explain judges a bound token as the gateway does when the proof comes with it", async () => {
  const { secret } = await json("client create bound --scope photos:read --require-dpop");
  const dpop = await new SignJWT({ htm: "POST", htu: `${w.issuer}/oauth/token`, jti: randomUUID() })
    .setProtectedHeader({ alg: "ES256", typ: "dpop+jwt", jwk: jwks.keys[0] })
    .setIssuedAt()
    .sign(privateKey);
  const form = { grant_type: "client_credentials" };
  const { access_token: input } = await w.token(["bound", secret], form, { headers: { dpop } });
  assert.match((await run("explain GET /api/photos --token", { input })).stdout, /^Allowed/);
  assert.match(
    (await run("explain POST /api/photos --token", { input })).stdout,
    /^Refused with 403/,
  );
});

test("a file that is no set of public keys is named, and nothing is sent", async () => {
  const unheard = { cwd, env: { EDGEWARDEN_URL: w.origin.url } };
  for (const [file, problem] of [
    ["private.json", /private\.json: .*all public/],
    ["key.pem", /key\.pem is not a JSON Web Key Set/],
    ["absent.json", /absent\.json cannot be read/],
  ] as const) {
    const { code, stderr } = await run(`client create x --jwks ${file}`, unheard);
    assert.equal(code, 1);
    assert.match(stderr, problem);
  }
  assert.equal(w.origin.requests.length, 0);
});

test("keys give way to their URI only when they are cleared", async () => {
  await json("client create moving --jwks public.json", { cwd });
  const uri = `${w.origin.url}/keys`;
  assert.match((await run(`client update moving --jwks-uri ${uri}`)).stderr, /not both/);
  const moved = await json(["client", "update", "moving", "--jwks", "", "--jwks-uri", uri]);
  assert.deepEqual([moved.jwks, moved.jwks_uri], [null, uri]);
});

test("device_code stands for the device grant", async () => {
  const { grant_types } = await json("client create tv --public --scope api --grant device_code");
  assert.deepEqual(grant_types, [DEVICE_GRANT]);
  const form = { client_id: "tv" };
  assert.equal((await w.call("/oauth/device_authorization", { form })).status, 200);
  assert.deepEqual((await json("client update tv --remove-grant device_code")).grant_types, []);
});

test("apply sets the fields once, clears them again, and warns of what would not work", async () => {
  const apply = (fields: object) => {
    const client = { client_id: "filed", grant_types: ["client_credentials"], scopes: ["api"] };
    return run("apply -", { input: JSON.stringify({ clients: [{ ...client, ...fields }] }) });
  };
  const fields = { jwks, require_par: true, accept_endpoint_audience: true };
  assert.doesNotMatch((await apply(fields)).stdout, /secret/);
  assert.equal(await byAssertion(w, "filed"), 200);
  assert.match((await apply(fields)).stdout, /^Nothing to change/m);
  const { stderr } = await apply({ grant_types: ["device_code"], require_dpop: true });
  assert.match(stderr, /the device grant is urn:[^]*needs `edgewarden client add-secret`/);
  assert.partialDeepStrictEqual(await w.admin("GET", "clients/filed"), {
    jwks: null,
    require_par: false,
    require_dpop: true,
  });
});

test("an export carries the fields to another deployment", async () => {
  await w.admin("POST", "clients", { client_id: "mcp_x", public: true, self_registered: true });
  await json("export backup.json", { cwd });
  await operatorOf(spare).json("import backup.json", { cwd });
  assert.equal((await operatorOf(spare).run("export")).stdout, (await run("export")).stdout);
  assert.equal(await byAssertion(spare, "billing"), 200);
  assert.equal((await spare.admin("GET", "clients/mcp_x")).self_registered, true);
});
