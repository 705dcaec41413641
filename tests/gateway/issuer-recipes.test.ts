// The recipes of docs/outside-issuers.md, with tokens in each service's shape.
import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { after, test } from "node:test";
import { SignJWT } from "jose";
import { readSource } from "../../scripts/build/bundle.ts";
import { startWorker } from "../support/index.ts";
import { startOrigin } from "../support/origin.ts";

const recipes = readSource("docs/outside-issuers.md")
  .split("## Recipes")[1]
  .split(/```(?:toml)?/)[1];
const issuerOf = (name: string) =>
  new RegExp(`issuers.${name}]\nissuer = "(.*)"`).exec(recipes)![1];
const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
const TOKENS: Record<string, [claims: object, user: string, authorities?: string]> = {
  cognito: [
    {
      client_id: "the-app-client-id",
      token_use: "access",
      username: "kim",
      "cognito:groups": ["a"],
    },
    "kim",
    "a",
  ],
  entra: [
    { aud: "the-api-s-client-id", azp: "c", preferred_username: "kim", roles: ["a"], scp: "read" },
    "kim",
    "a",
  ],
  auth0: [
    {
      aud: ["https://api.example.com", "https://example.eu.auth0.com/userinfo"],
      permissions: ["a"],
    },
    "s",
    "a",
  ],
  keycloak: [
    {
      aud: ["orders", "account"],
      typ: "Bearer",
      preferred_username: "kim",
      realm_access: { roles: ["a"] },
    },
    "kim",
    "a",
  ],
  firebase: [{ aud: "my-project", user_id: "s", firebase: { sign_in_provider: "password" } }, "s"],
  access: [{ aud: ["the-aud-tag"], type: "app", email: "kim" }, "kim"],
};

const hosts: Record<string, string> = {};
for (const name of Object.keys(TOKENS)) {
  const issuer = issuerOf(name);
  const keys = [{ ...publicKey.export({ format: "jwk" }), kid: "k" }];
  const server = await startOrigin((_, response) =>
    response.end(JSON.stringify({ issuer, jwks_uri: new URL("/keys", issuer), keys })),
  );
  after(() => server.stop());
  hosts[new URL(issuer).host] = server.url;
}
const w = await startWorker({
  config: ({ origin }) =>
    recipes
      .replace("https://api.internal.example.com", origin)
      .replace("[issuers.firebase]", '$&\nleeway = "2m"'),
  hosts,
});
after(() => w.stop());

async function call(name: string, changes: object = {}) {
  const claims = {
    iss: issuerOf(name),
    sub: "s",
    exp: w.now() + 60,
    ...TOKENS[name][0],
    ...changes,
  };
  const token = await new SignJWT(claims)
    .setProtectedHeader({ alg: "RS256", kid: "k" })
    .sign(privateKey);
  return w.call(
    "/",
    name === "access" ? { headers: { "cf-access-jwt-assertion": token } } : { token },
  );
}

for (const [name, [, user, authorities]] of Object.entries(TOKENS)) {
  test(`the recipe for ${name} gives the origin the user`, async () => {
    const { headers } = (await call(name)).body;
    assert.deepEqual(
      [headers["x-identity-user"], headers["x-identity-authorities"]],
      [user, authorities],
    );
  });
}

test("audience_claim replaces aud, so another app's token and an ID token are refused", async () => {
  for (const changes of [{ client_id: "another", aud: "the-app-client-id" }, { token_use: "id" }]) {
    assert.equal((await call("cognito", changes)).status, 401);
  }
});

test("leeway widens both ends, for its issuer only", async () => {
  const statuses = [];
  for (const changes of [{ exp: w.now() - 60 }, { nbf: w.now() + 60 }, { exp: w.now() - 180 }]) {
    statuses.push([
      (await call("firebase", changes)).status,
      (await call("auth0", changes)).status,
    ]);
  }
  assert.deepEqual(statuses, [
    [200, 401],
    [200, 401],
    [401, 401],
  ]);
});
