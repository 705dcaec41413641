// RFC 8693: a service calls the next one with a narrower token that dies with the original.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { decodeJwt } from "jose";
import { startWorker } from "../support/index.ts";
import {
  assertError,
  checkToken,
  configWith,
  importAll,
  oldUser,
  springClient,
} from "./support.ts";

const EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
const ACCESS_TOKEN = "urn:ietf:params:oauth:token-type:access_token";
const service = (id: string, resource_ids: string[]) =>
  springClient(id, {
    profile: "standard",
    grant_types: [EXCHANGE],
    scopes: ["read", "write", "pay"],
    resource_ids,
    authorities: ["ROLE_SERVICE"],
  });

const w = await startWorker({ config: configWith("") });
after(() => w.stop());
await importAll(w, {
  clients: [
    springClient("app", { resource_ids: ["orders"], scopes: ["openid", "read", "write"] }),
    springClient("brief", { resource_ids: ["orders"], access_token_ttl: 100 }),
    service("orders", ["stock", "mail"]),
    service("stock", ["ledger"]),
  ],
  users: [oldUser("reader", { user_type: "staff", authorities: ["ROLE_USER"] })],
});

const signIn = (client = "app") => w.signIn("reader", { userType: "staff" }, client);
const exchange = (subject_token: string, more = {}, client = "orders") =>
  w.tryToken(client, {
    grant_type: EXCHANGE,
    subject_token,
    subject_token_type: ACCESS_TOKEN,
    ...more,
  });
const original = await signIn();

test("the new token is the same user's, narrower, for five minutes, and names the actor", async () => {
  const { body } = await exchange(original.access_token, { scope: "read", audience: "stock" });
  assert.deepEqual(
    [body.issued_token_type, body.refresh_token, body.scope],
    [ACCESS_TOKEN, undefined, "read"],
  );
  assert.ok(body.expires_in <= 300);
  const { sub, aud, act, client_id, user_type, authorities } = decodeJwt(body.access_token);
  assert.deepEqual(
    [sub, aud, act, client_id, user_type, authorities],
    [
      decodeJwt(original.access_token).sub,
      "stock",
      { sub: "orders" },
      "orders",
      "staff",
      ["ROLE_USER"],
    ],
  );
});

test("it has only the scopes that both the original and the client have, and never outlives the original", async () => {
  assert.equal((await exchange(original.access_token)).body.scope, "read write");
  assertError(await exchange(original.access_token, { scope: "pay" }), 400, "invalid_scope");
  assertError(await exchange(original.access_token, { audience: "ledger" }), 400, "invalid_target");
  const { access_token } = await signIn("brief");
  assert.equal(
    decodeJwt((await exchange(access_token)).body.access_token).exp,
    decodeJwt(access_token).exp,
  );
});

test("only an access token that was addressed to the client is taken", async () => {
  assertError(await exchange(original.access_token, {}, "stock"), 400, "invalid_request");
  for (const token of [original.refresh_token, original.id_token, "nonsense"])
    assertError(await exchange(token), 400, "invalid_request");
  assertError(
    await exchange(original.access_token, { actor_token: original.access_token }),
    400,
    "invalid_request",
  );
  assertError(await exchange(original.access_token, {}, "app"), 401, "invalid_client");
});

for (const revoked of ["access_token", "refresh_token"]) {
  test(`a chain of exchanges dies with the original ${revoked}`, async () => {
    const tokens = await signIn();
    const second = (await exchange(tokens.access_token)).body.access_token;
    const third = (await exchange(second, {}, "stock")).body.access_token;
    assert.deepEqual((await checkToken(w, third)).body.act, {
      sub: "stock",
      act: { sub: "orders" },
    });
    await w.call("/oauth/revoke", {
      basic: ["app", "app-secret"],
      form: { token: tokens[revoked] },
    });
    for (const token of [second, third])
      assertError(await checkToken(w, token), 400, "invalid_token");
    assertError(await exchange(tokens.access_token), 400, "invalid_request");
  });
}
