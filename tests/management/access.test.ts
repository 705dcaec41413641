// Who gets into the management API and the console, by every way to the management scope.
import assert from "node:assert/strict";
import { createSecretKey, randomUUID } from "node:crypto";
import { after, describe, test } from "node:test";
import { SignJWT, decodeJwt } from "jose";
import { assertError, configWith, importAll, oldUser, springClient } from "../spring/support.ts";
import { ADMIN_TOKEN, startWorker } from "../support/index.ts";
import { CheckedApi, OPERATIONS } from "./contract.ts";

const SCOPE = "edgewarden:admin";
const AUTHORITY = "EDGEWARDEN_ADMIN";
const EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
const PARTNER_KEY = randomUUID();
const SETTINGS = `[spring]
accept_legacy_until = 2999-01-01
[issuers.partner]
issuer = "https://partner.example.com"
audience = "api"
secret = "PARTNER_KEY"`;
const ROUTES = `
[[routes]]
path = "/partner/**"
issuers = ["partner"]
access = "hasScope('${SCOPE}')"
[[routes]]
path = "/public/**"
access = "permitAll"`;

const w = await startWorker({ config: configWith(SETTINGS, ROUTES), vars: { PARTNER_KEY } });
after(() => w.stop());
const api = new CheckedApi(w);
const standard = (id: string, fields = {}) =>
  springClient(id, { profile: "standard", scopes: ["read", SCOPE], ...fields });
await importAll(w, {
  restore: true,
  roles: [{ name: "ROLE_OPERATOR", permissions: [AUTHORITY] }],
  clients: [
    standard("ops", {
      grant_types: ["client_credentials", "password", "refresh_token", "implicit", EXCHANGE],
      redirect_uris: ["https://ops.example.com/"],
      auto_approve: ["read", SCOPE],
    }),
    standard("former"),
    standard("app", {
      scopes: ["read", "*", "edgewarden:*", "EDGEWARDEN:ADMIN"],
      authorities: [AUTHORITY],
    }),
    springClient("spring-ops", { scopes: [SCOPE] }),
  ],
  users: [
    oldUser("reader", { authorities: ["ROLE_ADMIN", `ROLE_${AUTHORITY}`] }),
    oldUser("keeper", { authorities: [AUTHORITY] }),
    oldUser("operator", { roles: ["ROLE_OPERATOR"] }),
  ],
});

const statusOf = (token: string | undefined) => api.status("GET", "roles", undefined, { token });
const tokenOf = async (user: string, client = "ops") =>
  (await w.signIn(user, {}, client)).access_token;
const sign = (claims: object, secret: string, header = {}) =>
  new SignJWT({ ...claims })
    .setProtectedHeader({ alg: "HS256", typ: "JWT", ...header })
    .sign(createSecretKey(Buffer.from(secret)));

test("every operation refuses a caller with no token, a wrong one, or one without the scope", async () => {
  const callers = [
    [undefined, 401],
    [`${ADMIN_TOKEN}x`, 401],
    [await w.clientToken("ops", { scope: "read" }), 403],
  ] as const;
  for (const { method, template } of OPERATIONS) {
    for (const [token, status] of callers)
      assert.equal(
        await api.status(method, template.slice(1).replaceAll(/\{\w+\}/g, "ops"), undefined, {
          token,
        }),
        status,
        `${method} ${template}`,
      );
  }
});

test("the audit trail tells an administrator from a namesake of another pool", async () => {
  const password = "another keeper's password";
  const namesake = { username: "keeper", user_type: "staff", password, authorities: [AUTHORITY] };
  const { id } = await w.admin("POST", "users", namesake);
  const { access_token } = await w.signIn("keeper", { password, user_type: "staff" }, "ops");
  await w.admin("POST", "roles", { name: "ROLE_AUDITED" }, { token: access_token });
  assert.equal((await w.admin("GET", "audit?limit=1")).items[0].actor, "user staff:keeper");
  await w.admin("DELETE", `users/${id}`);
});

test("the admin token works only as a bearer token, and only here", async () => {
  assert.equal((await w.call(`/oauth/admin/api/roles?access_token=${ADMIN_TOKEN}`)).status, 401);
  assert.equal((await w.call("/api/x", { token: ADMIN_TOKEN })).status, 401);
  assert.equal(
    (
      await w.tryAdmin("GET", "roles", undefined, {
        headers: { origin: "https://other.example.com" },
      })
    ).headers.get("access-control-allow-origin"),
    null,
  );
});

describe("the management scope", () => {
  test("lets in a client that lists it, and through it a user with the authority, held directly or by a role", async () => {
    for (const token of [
      await w.clientToken("ops"),
      await tokenOf("keeper"),
      await tokenOf("operator"),
    ])
      assert.equal(await statusOf(token), 200);
  });

  test("is not given to a client that does not list it by name, whoever its user is", async () => {
    assertError(
      await w.tryToken("app", { grant_type: "client_credentials", scope: SCOPE }),
      400,
      "invalid_scope",
    );
    assert.deepEqual(
      [await statusOf(await w.clientToken("app")), await statusOf(await tokenOf("keeper", "app"))],
      [403, 403],
    );
  });

  test("is not given to a user without the authority: by password, by default, by refresh or in a browser", async () => {
    const password = { username: "reader", password: "reader-password" };
    assertError(
      await w.tryToken("ops", { grant_type: "password", ...password, scope: SCOPE }),
      400,
      "invalid_scope",
    );
    const { scope, access_token, refresh_token } = await w.signIn("reader", {}, "ops");
    assert.deepEqual([scope, await statusOf(access_token)], ["read", 403]);
    assertError(
      await w.tryToken("ops", { grant_type: "refresh_token", refresh_token, scope: SCOPE }),
      400,
      "invalid_scope",
    );
    const ua = w.userAgent();
    const { location } = await ua.submit(
      await ua.visit(`/oauth/authorize?client_id=ops&response_type=token&scope=${SCOPE}`),
      password,
    );
    assert.match(location!.hash, /error=invalid_scope/);
  });

  test("ends at once with the user's authority or the client's listing, and a refresh does not bring it back", async () => {
    const [user, client] = [await w.signIn("operator", {}, "ops"), await w.clientToken("former")];
    await api.ok("PATCH", `users/${decodeJwt(user.access_token).sub}`, { roles: [] });
    await api.ok("PATCH", "clients/former", { scopes: ["read"] });
    assert.deepEqual([await statusOf(user.access_token), await statusOf(client)], [401, 401]);
    assert.equal(
      (await w.token("ops", { grant_type: "refresh_token", refresh_token: user.refresh_token }))
        .scope,
      "read",
    );
  });

  test("does not pass through a token exchange", async () => {
    const form = {
      grant_type: EXCHANGE,
      subject_token: await tokenOf("keeper"),
      subject_token_type: "urn:ietf:params:oauth:token-type:access_token",
    };
    assertError(await w.tryToken("ops", { ...form, scope: SCOPE }), 400, "invalid_scope");
    assert.equal(await statusOf((await w.token("ops", form)).access_token), 403);
  });

  test("does not come with an import, unless that is a restore", async () => {
    const { results } = await api.ok("POST", "import", {
      roles: [{ name: AUTHORITY }, { name: "ROLE_SLY", permissions: [AUTHORITY] }],
      clients: [standard("sly")],
      users: [
        oldUser("direct", { authorities: [AUTHORITY] }),
        oldUser("by-old-role", { roles: ["ROLE_OPERATOR"] }),
        oldUser("by-new-role", { roles: ["ROLE_SLY"] }),
      ],
    });
    assert.deepEqual(
      results.map((result: any) => result.outcome),
      Array(6).fill("failed"),
    );
  });

  test("means nothing in an outside issuer's token", async () => {
    const token = await sign(
      {
        iss: "https://partner.example.com",
        aud: "api",
        sub: "ops",
        client_id: "ops",
        scope: SCOPE,
        authorities: [AUTHORITY],
        exp: w.now() + 600,
      },
      PARTNER_KEY,
    );
    assert.deepEqual(
      [(await w.call("/partner/x", { token })).status, await statusOf(token)],
      [200, 401],
    );
  });

  test("means nothing under an imported key, which others hold too", async () => {
    assert.equal(await statusOf(await w.clientToken("spring-ops")), 200);
    const [{ kid }] = (await api.ok("POST", "keys/import", { hmac_secret: "shared" })).items;
    const madeElsewhere = await sign(decodeJwt(await w.clientToken("ops")), "shared", { kid });
    const legacy = await sign({ client_id: "ops", scope: [SCOPE], exp: w.now() + 600 }, "shared");
    for (const token of [await w.clientToken("spring-ops"), madeElsewhere, legacy]) {
      assert.deepEqual(
        [(await w.call("/api/x", { token })).status, await statusOf(token)],
        [200, 403],
      );
    }
  });
});

describe("with an admin host", () => {
  const HOST = "https://admin.example.com";

  test("the API and the console answer there and nowhere else", async () => {
    await w.restart({
      config: configWith(
        `[admin]\nurl = "${HOST}"`,
        '[[routes]]\npath = "/public/**"\naccess = "permitAll"',
      ),
    });
    for (const path of ["/oauth/admin/", "/oauth/admin/settings.json", "/oauth/admin/api/roles"]) {
      const [there, here] = [
        await w.call(HOST + path, { token: ADMIN_TOKEN }),
        await w.call(path, { token: ADMIN_TOKEN }),
      ];
      assert.deepEqual([there.status, here.status], [200, 404], path);
    }
    assert.partialDeepStrictEqual((await w.call(`${HOST}/oauth/admin/settings.json`)).body, {
      redirect_uri: `${HOST}/oauth/admin/`,
      token_url: `${w.issuer}/oauth/token`,
    });
  });

  test("no origin is served on the admin host", async () => {
    assert.deepEqual(
      [(await w.call("/public/x")).status, (await w.call(`${HOST}/public/x`)).status],
      [200, 404],
    );
  });
});

test("with the console off and no admin token, only the API is left, for access tokens", async () => {
  await w.restart({
    config: configWith("[admin]\nconsole = false"),
    vars: { EDGEWARDEN_ADMIN_TOKEN: undefined },
  });
  for (const file of ["", "console.js", "settings.json"])
    assert.equal((await w.call(`/oauth/admin/${file}`)).status, 404);
  assert.equal(
    (await w.call("/oauth/authorize?client_id=edgewarden-console&response_type=code")).status,
    400,
  );
  assert.deepEqual(
    [await statusOf(ADMIN_TOKEN), await statusOf(await w.clientToken("ops"))],
    [401, 200],
  );
  assert.equal(
    await api.status("GET", "roles", undefined, { headers: { authorization: "Bearer " } }),
    401,
  );
});
