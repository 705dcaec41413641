// The token endpoint as a Spring client knows it. "Unlike Spring" marks a difference that the
// migration guide lists.
import assert from "node:assert/strict";
import { after, describe, test } from "node:test";
import { decodeJwt, decodeProtectedHeader } from "jose";
import { startWorker } from "../support/index.ts";
import { assertError, configWith, importAll, md5Hash, oldUser, springClient } from "./support.ts";

const CLAIMS = '[claims]\ntenant = { user = "tenant" }';
const ODD_SECRET = "a:b+c%41 密";
const STATES = {
  disabled: "User is disabled",
  locked: "User account is locked",
  account_expired: "User account has expired",
  password_expired: "User credentials have expired",
};

const w = await startWorker({ config: configWith(CLAIMS) });
after(() => w.stop());
await importAll(w, {
  roles: [{ name: "ROLE_USER", permissions: ["photo:list"] }],
  clients: [
    springClient("app"),
    springClient("odd", { secret_hashes: [md5Hash(ODD_SECRET)] }),
    springClient("service", {
      grant_types: ["client_credentials"],
      authorities: ["ROLE_SERVICE"],
      resource_ids: ["photos"],
    }),
    springClient("brief", { grant_types: ["password"], access_token_ttl: 60 }),
    springClient("web", { grant_types: ["authorization_code", "refresh_token"] }),
    springClient("scopeless", { scopes: [] }),
    springClient("grantless", { grant_types: [] }),
    springClient("secretless", { public: true, secret_hashes: [], grant_types: ["password"] }),
    springClient("stored", { token_format: "opaque", login_policy: "same_token" }),
    springClient("modern", { profile: "standard" }),
  ],
  users: [
    oldUser("reader", { roles: ["ROLE_USER"], attributes: { tenant: 7 } }),
    ...Object.keys(STATES).map((state) => oldUser(state, { [state]: true })),
  ],
});

const OWN = { grant_type: "client_credentials" };
const PASSWORD = { grant_type: "password", username: "reader", password: "reader-password" };
const basic: [string, string] = ["app", "app-secret"];
const refresh = (refresh_token: string, more = {}, client = "app") =>
  w.tryToken(client, { grant_type: "refresh_token", refresh_token, ...more });

describe("asking for a token", () => {
  test("parameters come from the query, the form or both, and the first value wins", async () => {
    const inQuery = await w.call(`/oauth/token?${new URLSearchParams(PASSWORD)}`, {
      basic,
      method: "POST",
    });
    assert.equal(inQuery.status, 200);
    const mixed = await w.call("/oauth/token?scope=read&scope=write", {
      basic,
      form: { ...OWN, scope: "write" },
    });
    assert.equal(mixed.body.scope, "read");
  });

  test("multipart fields are read, and a JSON body is ignored", async () => {
    const body = new FormData();
    for (const [name, value] of Object.entries(PASSWORD)) body.set(name, value);
    assert.equal((await w.call("/oauth/token", { basic, method: "POST", body })).status, 200);
    assertError(await w.call("/oauth/token", { basic, json: OWN }), 400, "invalid_request");
    assert.equal(
      (
        await w.call("/oauth/token?grant_type=client_credentials", {
          basic,
          json: { scope: "read" },
        })
      ).body.scope,
      "read write",
    );
  });

  test("Basic is in any case, UTF-8, split at the first colon and not percent-decoded", async () => {
    const authorization = `bAsIc ${Buffer.from(`odd:${ODD_SECRET}`).toString("base64")}`;
    assert.equal(
      (await w.call("/oauth/token", { form: OWN, headers: { authorization } })).status,
      200,
    );
  });

  test("credentials may be parameters, whose secret goes before Basic's", async () => {
    const form = { ...OWN, client_id: "app", client_secret: "app-secret" };
    assert.equal((await w.call("/oauth/token", { form })).status, 200);
    assert.equal(
      (await w.call(`/oauth/token?${new URLSearchParams(form)}`, { method: "POST" })).status,
      200,
    );
    assert.equal((await w.tryToken(["app", "wrong"], form)).status, 200);
    assertError(
      await w.tryToken("app", { ...form, client_secret: "wrong" }),
      401,
      "invalid_client",
    );
    assert.equal((await w.tryToken("app", { ...OWN, client_id: "app" })).status, 200);
  });

  test("a client with no secret presents an empty one", async () => {
    assert.equal((await w.tryToken(["secretless", ""], PASSWORD)).status, 200);
    assert.equal(
      (
        await w.call("/oauth/token", {
          form: { ...PASSWORD, client_id: "secretless", client_secret: "" },
        })
      ).status,
      200,
    );
    assertError(await w.tryToken(["app", ""], PASSWORD), 401, "invalid_client");
  });

  test("scope splits at white space and plus, never at commas, and is sorted", async () => {
    for (const scope of ["write read", "write+read", "write\t read read", ""])
      assert.equal((await w.token("app", { ...OWN, scope })).scope, "read write");
    assertError(await w.tryToken("app", { ...OWN, scope: "read,write" }), 400, "invalid_scope");
  });

  test("a standard client gets none of these liberties", async () => {
    assertError(
      await w.call("/oauth/token?grant_type=client_credentials", {
        basic: ["modern", "modern-secret"],
        method: "POST",
      }),
      400,
      "invalid_request",
    );
    assertError(await w.tryToken("modern", { ...OWN, scope: "read+write" }), 400, "invalid_scope");
    assert.equal((await w.token("modern", OWN)).token_type, "Bearer");
  });
});

describe("the answer", () => {
  test("has Spring's members in Spring's order, and its headers", async () => {
    const { body, headers } = await w.tryToken("app", PASSWORD);
    assert.deepEqual(Object.keys(body), [
      "access_token",
      "token_type",
      "refresh_token",
      "expires_in",
      "scope",
      "tenant",
      "jti",
    ]);
    assert.deepEqual([body.token_type, body.tenant], ["bearer", 7]);
    assert.ok(body.expires_in <= 43_200 && body.expires_in > 43_100, `${body.expires_in}`);
    assert.deepEqual(
      ["cache-control", "pragma", "content-type"].map((name) => headers.get(name)),
      ["no-store", "no-cache", "application/json;charset=UTF-8"],
    );
  });

  test("has a refresh token only for a user, and only if the client lists that grant", async () => {
    assert.equal((await w.token("app", OWN)).refresh_token, undefined);
    const brief = await w.token("brief", PASSWORD);
    assert.equal(brief.refresh_token, undefined);
    assert.ok(brief.expires_in <= 60);
  });

  test("a user's JWT has Spring's claims, under a flat header of type JWT", async () => {
    const { access_token, jti } = await w.token("app", PASSWORD);
    const { kid, ...header } = decodeProtectedHeader(access_token);
    assert.deepEqual(header, { alg: "RS256", typ: "JWT" });
    assert.match(kid!, /^[\w-]+$/);
    const claims: any = decodeJwt(access_token);
    assert.partialDeepStrictEqual(claims, {
      user_name: "reader",
      client_id: "app",
      jti,
      tenant: 7,
    });
    assert.deepEqual(
      [claims.scope, claims.authorities.toSorted()],
      [
        ["read", "write"],
        ["ROLE_USER", "photo:list"],
      ],
    );
    assert.ok(Number.isInteger(claims.exp) && !("aud" in claims) && !("ati" in claims));
  });

  test("a client's JWT has no user_name, the client's authorities if any, and aud as an array", async () => {
    const claims = decodeJwt(await w.clientToken("service"));
    assert.deepEqual(
      [claims.user_name, claims.authorities, claims.aud],
      [undefined, ["ROLE_SERVICE"], ["photos"]],
    );
    assert.ok(!("authorities" in decodeJwt(await w.clientToken("app"))));
  });

  test("same_token returns the unexpired token for the same client, user and scope, as a token store does", async () => {
    const [first, again] = [await w.token("stored", PASSWORD), await w.token("stored", PASSWORD)];
    assert.deepEqual(
      [again.access_token, again.refresh_token],
      [first.access_token, first.refresh_token],
    );
    assert.notEqual(
      (await w.token("stored", { ...PASSWORD, scope: "read" })).access_token,
      first.access_token,
    );
  });
});

describe("refusals", () => {
  test("bad or missing Basic gets 401 and Spring's challenge", async () => {
    for (const answer of [
      await w.tryToken(["app", "wrong"], OWN),
      await w.tryToken("nobody", OWN),
      await w.call("/oauth/token", { form: OWN }),
    ]) {
      assertError(answer, 401, "invalid_client");
      assert.equal(answer.headers.get("www-authenticate"), 'Basic realm="oauth2/client"');
    }
  });

  test("bad form credentials get the Form challenge", async () => {
    const answer = await w.call("/oauth/token", {
      form: { ...OWN, client_id: "app", client_secret: "wrong" },
    });
    assertError(answer, 401, "invalid_client");
    assert.equal(answer.headers.get("www-authenticate"), 'Form realm="oauth2/client"');
  });

  const rows: [
    what: string,
    client: string,
    form: Record<string, string>,
    status: number,
    error: string,
    description?: string,
  ][] = [
    [
      "a client_id that differs from Basic",
      "app",
      { ...OWN, client_id: "service" },
      401,
      "invalid_client",
    ],
    ["a grant that is not registered", "service", PASSWORD, 401, "invalid_client"],
    [
      "unlike Spring, any grant of a client that lists none",
      "grantless",
      OWN,
      401,
      "invalid_client",
    ],
    ["an empty scope", "scopeless", OWN, 400, "invalid_scope"],
    [
      "unlike Spring, any scope of a client that lists none",
      "scopeless",
      { ...OWN, scope: "read" },
      400,
      "invalid_scope",
    ],
    ["a missing grant_type", "app", { scope: "read" }, 400, "invalid_request"],
    ["a missing code", "web", { grant_type: "authorization_code" }, 400, "invalid_request"],
    ["a missing refresh_token", "app", { grant_type: "refresh_token" }, 400, "invalid_request"],
    ["an unknown grant", "app", { grant_type: "telepathy" }, 400, "unsupported_grant_type"],
    ["implicit", "app", { grant_type: "implicit" }, 400, "invalid_grant"],
    [
      "a wrong password",
      "app",
      { ...PASSWORD, password: "wrong" },
      400,
      "invalid_grant",
      "Bad credentials",
    ],
    [
      "a missing password",
      "app",
      { grant_type: "password", username: "reader" },
      400,
      "invalid_grant",
      "Bad credentials",
    ],
    [
      "an unknown user",
      "app",
      { ...PASSWORD, username: "nobody" },
      400,
      "invalid_grant",
      "Bad credentials",
    ],
    [
      "an unknown code",
      "web",
      { grant_type: "authorization_code", code: "aB3xYz" },
      400,
      "invalid_grant",
    ],
    [
      "an unknown refresh token",
      "app",
      { grant_type: "refresh_token", refresh_token: crypto.randomUUID() },
      400,
      "invalid_grant",
    ],
    [
      "an undecodable JWT as a refresh token",
      "app",
      { grant_type: "refresh_token", refresh_token: "a.b.c" },
      401,
      "invalid_token",
    ],
  ];
  for (const [what, client, form, ...expected] of rows) {
    test(`${what}: ${expected[0]} ${expected[1]}`, async () =>
      assertError(await w.tryToken(client, form), ...expected));
  }

  test("an unregistered scope is answered with the registered ones", async () => {
    const answer = await w.tryToken("app", { ...OWN, scope: "admin" });
    assertError(answer, 400, "invalid_scope", "Invalid scope: admin");
    assert.equal(answer.body.scope, "read write");
  });

  test("an account's state is told in Spring's words, but only with the right password", async () => {
    for (const [username, words] of Object.entries(STATES)) {
      assertError(
        await w.tryToken("app", { ...PASSWORD, username, password: `${username}-password` }),
        400,
        "invalid_grant",
        words,
      );
      assertError(
        await w.tryToken("app", { ...PASSWORD, username }),
        400,
        "invalid_grant",
        "Bad credentials",
      );
    }
  });

  test("the order is authentication, client_id, scope, grant_type", async () => {
    const form = { grant_type: "telepathy", scope: "admin" };
    assertError(await w.tryToken(["app", "wrong"], form), 401, "invalid_client");
    assertError(await w.tryToken("app", { ...form, client_id: "service" }), 401, "invalid_client");
    assertError(await w.tryToken("app", form), 400, "invalid_scope");
  });

  test("unlike Spring, a failure of the storage is 503 with Retry-After", async (t) => {
    await w.failObjects({ namespace: "accounts" });
    t.after(() => w.failObjects(null));
    const answer = await w.tryToken("app", PASSWORD);
    assertError(answer, 503, "temporarily_unavailable");
    assert.ok(answer.headers.has("retry-after"));
  });
});

describe("refreshing", () => {
  test("may narrow the scope, but not widen it", async () => {
    assert.equal(
      (await refresh((await w.token("app", PASSWORD)).refresh_token, { scope: "read" })).body.scope,
      "read",
    );
    const narrow = await w.token("app", { ...PASSWORD, scope: "read" });
    assertError(await refresh(narrow.refresh_token, { scope: "read write" }), 400, "invalid_scope");
  });

  test("refuses another client's refresh token, and each kind of token as the other", async () => {
    const { access_token, refresh_token } = await w.token("app", PASSWORD);
    assertError(await refresh(refresh_token, {}, "web"), 400, "invalid_grant");
    assertError(await refresh(access_token), 401, "invalid_token");
    assertError(await w.call("/api/x", { token: refresh_token }), 401, "invalid_token");
  });

  test("keeps the refresh token, which ends 30 days after the sign-in with 401 invalid_token", async () => {
    const first = await w.token("app", PASSWORD);
    await w.advance(29 * 86_400);
    const { body } = await refresh(first.refresh_token);
    assert.equal(body.refresh_token, first.refresh_token);
    assert.notEqual(body.jti, first.jti);
    await w.advance(86_400 + 1);
    assertError(await refresh(first.refresh_token), 401, "invalid_token");
  });
});

test("GET is 405 until the operator allows it, and then for Spring clients only", async () => {
  const get = (client: string) =>
    w.call("/oauth/token?grant_type=client_credentials", { basic: [client, `${client}-secret`] });
  assertError(await get("app"), 405, "method_not_allowed");
  await w.restart({ config: configWith("[spring]\nallow_get = true") });
  const { body } = await get("app");
  assert.equal(
    (await w.call(`/oauth/check_token?token=${body.access_token}`, { basic })).body.active,
    true,
  );
  assertError(await get("modern"), 405, "method_not_allowed");
});
