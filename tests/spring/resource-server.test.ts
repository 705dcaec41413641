// What Spring's resource servers ask of the server, and the gateway in their place.
import assert from "node:assert/strict";
import { after, describe, test } from "node:test";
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

const ROUTES = `
[[routes]]
path = "/api/photos/**"
methods = ["GET"]
access = "#oauth2.hasScope('read')"
token_parameter = true
[[routes]]
path = "/api/photos/**"
access = "#oauth2.hasScope('write') and #oauth2.isUser()"
[[routes]]
path = "/api/admin/**"
access = "hasRole('ADMIN')"
[[routes]]
path = "/api/billing/**"
audience = "billing"
access = "isAuthenticated()"
`;

const w = await startWorker({ config: configWith('audience = "oauth2-resource"', ROUTES) });
after(() => w.stop());
await importAll(w, {
  roles: [{ name: "ROLE_USER" }],
  clients: [
    springClient("app"),
    springClient("biller", { resource_ids: ["billing"], authorities: ["ROLE_SERVICE"] }),
    springClient("opaque", { token_format: "opaque" }),
    springClient("modern", { profile: "standard" }),
    springClient("secretless", { public: true, secret_hashes: [], grant_types: ["password"] }),
  ],
  users: [oldUser("reader", { roles: ["ROLE_USER"] })],
});
const {
  access_token: token,
  refresh_token,
  jti,
} = await w.signIn("reader", { scope: "read" }, "app");

describe("check_token", () => {
  test("answers with active, and with scope and authorities as arrays", async () => {
    const { status, body } = await checkToken(w, token);
    assert.equal(status, 200);
    assert.partialDeepStrictEqual(body, {
      active: true,
      user_name: "reader",
      client_id: "app",
      scope: ["read"],
      authorities: ["ROLE_USER"],
      jti,
      exp: decodeJwt(token).exp,
    });
    assert.deepEqual(
      Object.keys(body).filter((name) => /^(ew_|error$|aud$)/.test(name)),
      [],
    );
  });

  test("leaves out user_name for a client's own token", async () => {
    const { body } = await checkToken(w, await w.clientToken("biller"));
    assert.deepEqual(
      ["user_name" in body, body.aud, body.authorities],
      [false, ["billing"], ["ROLE_SERVICE"]],
    );
  });

  test("gives the same shape for opaque tokens and for a standard client's", async () => {
    const check = async (client: string) =>
      (await checkToken(w, (await w.signIn("reader", {}, client)).access_token)).body;
    const expected = { active: true, user_name: "reader", scope: ["read", "write"] };
    assert.partialDeepStrictEqual(await check("opaque"), expected);
    assert.partialDeepStrictEqual(await check("modern"), { ...expected, aud: ["oauth2-resource"] });
  });

  test("answers 400 for an unknown, altered or revoked token and for a refresh token, never active: false", async () => {
    const revoked = await w.clientToken("app");
    await w.call("/oauth/revoke", { basic: ["app", "app-secret"], form: { token: revoked } });
    for (const bad of ["nonsense", `${token.slice(0, -8)}AAAAAAAA`, revoked, refresh_token]) {
      const { status, body } = await checkToken(w, bad);
      assert.deepEqual(
        [status, body],
        [400, { error: "invalid_token", error_description: "Token was not recognised" }],
      );
    }
  });

  test("takes POST only, from a client with a secret", async () => {
    assertError(
      await w.call(`/oauth/check_token?token=${token}`, { basic: ["app", "app-secret"] }),
      405,
      "method_not_allowed",
    );
    for (const basic of [undefined, ["app", "wrong"], ["secretless", ""]] as (
      [string, string] | undefined
    )[]) {
      assertError(
        await w.call("/oauth/check_token", { basic, form: { token } }),
        401,
        "invalid_client",
      );
      assertError(await w.call("/oauth/token_key", { basic }), 401, "invalid_client");
    }
  });
});

describe("check_token with a payload", () => {
  test("answers as usual if the routes allow the request, and forwards nothing", async () => {
    for (const payload of [
      "GET /api/photos",
      "GET /api/photos/7?size=2",
      `GET ${w.issuer}/api/x`,
    ]) {
      assert.partialDeepStrictEqual(
        (await checkToken(w, token, { payload })).body,
        { active: true, user_name: "reader" },
        payload,
      );
    }
    assert.equal(w.origin.requests.length, 0);
  });

  test("answers 403 for a missing scope or role, another audience, no route, or a path that the gateway refuses", async () => {
    assertError(
      await checkToken(w, token, { payload: "POST /api/photos" }),
      403,
      "insufficient_scope",
    );
    for (const path of [
      "/api/admin/x",
      "/api/billing/x",
      "/elsewhere",
      "/api/photos/../admin/x",
      "/api/photos/%2e%2e/admin",
      "/api/admin;x/y",
    ]) {
      assertError(await checkToken(w, token, { payload: `GET ${path}` }), 403, "access_denied");
    }
  });

  test("answers 400 for a malformed payload, and for a bad token whatever the payload", async () => {
    for (const payload of ["GET", "/api/photos", "GET api/photos"])
      assertError(await checkToken(w, token, { payload }), 400, "invalid_request");
    assertError(
      await checkToken(w, "nonsense", { payload: "GET /api/photos" }),
      400,
      "invalid_token",
    );
  });
});

describe("the gateway as the resource server", () => {
  test("takes Bearer in any case; unlike Spring, access_token only where the route says so", async () => {
    assert.equal(
      (await w.call("/api/x", { headers: { authorization: `bEARER ${token}` } })).status,
      200,
    );
    assert.equal((await w.call(`/api/photos?access_token=${token}`)).status, 200);
    assertError(await w.call(`/api/x?access_token=${token}`), 401, "unauthorized");
  });

  test("refuses with Spring's codes", async () => {
    assertError(await w.call("/api/x"), 401, "unauthorized");
    assertError(await w.call("/api/x", { token: "nonsense" }), 401, "invalid_token");
    assertError(await w.call("/api/admin/x", { token }), 403, "access_denied");
    const narrow = await w.call("/api/photos", { token, method: "POST" });
    assertError(narrow, 403, "insufficient_scope");
    assert.equal(narrow.body.scope, "write");
  });

  test("unlike Spring, another resource's token is 401, and one with no aud is for the default audience only", async () => {
    const billing = await w.clientToken("biller");
    assert.equal((await w.call("/api/billing/x", { token: billing })).status, 200);
    assertError(await w.call("/api/x", { token: billing }), 401, "invalid_token");
    assertError(await w.call("/api/billing/x", { token }), 401, "invalid_token");
  });
});

test("check_token says when a token has expired", async () => {
  await w.advance(43_200);
  assertError(await checkToken(w, token), 400, "invalid_token", "Token has expired");
});

test("each endpoint can be opened to all, or turned off", async () => {
  await w.restart({ config: configWith('[spring]\ncheck_token = "public"\ntoken_key = "off"') });
  assert.equal(
    (await w.call("/oauth/check_token", { form: { token: await w.clientToken("app") } })).body
      .active,
    true,
  );
  assertError(
    await w.call("/oauth/token_key", { basic: ["app", "app-secret"] }),
    403,
    "access_denied",
  );
  await w.restart({ config: configWith('[spring]\ncheck_token = "off"\ntoken_key = "public"') });
  assertError(await checkToken(w, await w.clientToken("app")), 403, "access_denied");
  assert.equal((await w.call("/oauth/token_key")).body.alg, "SHA256withRSA");
});
