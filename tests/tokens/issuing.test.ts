// Getting tokens with standard libraries, and what the tokens say.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { createLocalJWKSet, decodeJwt, jwtVerify } from "jose";
import * as oidc from "openid-client";
import {
  addApp,
  addPerson,
  assertRefused,
  gateway,
  introspect,
  refresh,
  revoke,
  signIn,
  statusOf,
  tryPassword,
} from "../support/actors.ts";
import { startWorker } from "../support/index.ts";

const CLAIMS = `[claims]
department = { user = "department" }
city = { user = "address.city" }
tenant = { client = "tenant" }
edition = { value = 3 }`;

const w = await startWorker({ config: gateway(CLAIMS) });
after(() => w.stop());
const app = await addApp(w, { authorities: ["ROLE_SERVICE"], attributes: { tenant: "north" } });
await w.admin("POST", "roles", { name: "ROLE_EDITOR", permissions: ["album:read", "album:edit"] });
const person = await addPerson(w, {
  roles: ["ROLE_EDITOR"],
  authorities: ["BETA"],
  email: "editor@example.com",
  phone: "+15550100",
  attributes: { department: "maps", address: { city: "Lyon" }, sub: "someone-else", salary: 1 },
});

for (const algorithm of ["RS256", "ES256", "EdDSA"]) {
  test(`openid-client gets ${algorithm} tokens by three grants, and jose verifies them against the JWKS`, async () => {
    await using own =
      algorithm === "RS256"
        ? undefined
        : await startWorker({ config: gateway(`[tokens]\nalgorithm = "${algorithm}"`) });
    const at = own ?? w;
    const [[id, secret], { id: userId, username, password }] = own
      ? [await addApp(own), await addPerson(own)]
      : [app, person];
    const config = await oidc.discovery(new URL(at.issuer), id, secret, undefined, {
      algorithm: "oauth2",
      execute: [oidc.allowInsecureRequests],
    });
    const forClient = await oidc.clientCredentialsGrant(config, { scope: "read" });
    const forUser = await oidc.genericGrantRequest(config, "password", {
      username,
      password,
      scope: "openid read",
    });
    const refreshed = await oidc.refreshTokenGrant(config, forUser.refresh_token!);
    assert.equal(forClient.refresh_token, undefined);
    assert.equal(refreshed.claims()?.sub, userId);

    const jwks = (await at.call(config.serverMetadata().jwks_uri!)).body;
    assert.ok(jwks.keys.every((key: object) => !("d" in key)));
    const rules = {
      issuer: at.issuer,
      audience: at.issuer,
      typ: "at+jwt",
      algorithms: [algorithm],
      requiredClaims: ["jti", "iat", "exp"],
    };
    for (const [{ access_token }, subject] of [
      [forClient, id],
      [forUser, userId],
      [refreshed, userId],
    ] as const) {
      const { payload } = await jwtVerify(access_token, createLocalJWKSet(jwks), {
        ...rules,
        subject,
      });
      assert.deepEqual([payload.client_id, payload.exp! - payload.iat!], [id, 900]);
      assert.equal(await statusOf(at, access_token), 200);
    }

    assert.equal((await oidc.tokenIntrospection(config, forClient.access_token)).active, true);
    await oidc.tokenRevocation(config, forClient.access_token);
    assert.deepEqual(
      { ...(await oidc.tokenIntrospection(config, forClient.access_token)) },
      { active: false },
    );
  });
}

test("authorities hold a user's roles, their permissions and the user's own; a client's token holds the client's", async () => {
  assert.deepEqual(decodeJwt((await signIn(w, app, person)).access_token).authorities, [
    "ROLE_EDITOR",
    "album:read",
    "album:edit",
    "BETA",
  ]);
  assert.deepEqual(decodeJwt(await w.clientToken(app)).authorities, ["ROLE_SERVICE"]);
});

test("a user signs in by name, e-mail address or phone number, and keeps the id through a rename", async () => {
  for (const username of [person.username.toUpperCase(), "editor@example.com", "+15550100"]) {
    assert.equal(
      decodeJwt((await signIn(w, app, { ...person, username })).access_token).sub,
      person.id,
    );
  }
  await w.admin("PATCH", `users/${person.id}`, { username: "renamed" });
  assertRefused(await tryPassword(w, app, person));
  person.username = "renamed";
  assert.equal(decodeJwt((await signIn(w, app, person)).access_token).sub, person.id);
});

test("one name can belong to a user of each type", async () => {
  const staff = await addPerson(w, { username: person.username, user_type: "staff" });
  assert.equal(
    decodeJwt((await signIn(w, app, staff, { user_type: "staff" })).access_token).sub,
    staff.id,
  );
  assertRefused(await tryPassword(w, app, staff));
});

test("passwords and chosen secrets are stored as Argon2id (19 MiB, t=2), generated secrets as a digest of 256 bits", async () => {
  const chosen = await addApp(w, { secret: "a chosen secret" });
  const hashOf = async ([id]: string[]) =>
    (await w.admin("GET", "export/clients")).items.find((it: any) => it.client_id === id)
      .secret_hashes[0];
  const argon2 = /\$argon2id\$v=19\$m=19456,t=2,p=1\$/;
  assert.match((await w.admin("GET", "export/users")).items[0].password_hash, argon2);
  assert.match(await hashOf(chosen), argon2);
  assert.match(await hashOf(app), /^\{edgewarden-sha256\}/);
  assert.equal(Buffer.from(app[1], "base64url").length, 32);
});

test("resource ids are the audience, and a route for another audience refuses the token", async () => {
  const token = await w.clientToken(await addApp(w, { resource_ids: ["billing", "reports"] }));
  assert.deepEqual(decodeJwt(token).aud, ["billing", "reports"]);
  assert.equal(await statusOf(w, token), 401);
});

test("custom claims come from the user, the client and constants, and no other attribute gets in", async () => {
  const custom = (token: string) => {
    const { sub, department, city, tenant, edition, salary } = decodeJwt(token);
    return JSON.parse(JSON.stringify({ sub, department, city, tenant, edition, salary }));
  };
  assert.deepEqual(custom((await signIn(w, app, person)).access_token), {
    sub: person.id,
    department: "maps",
    city: "Lyon",
    tenant: "north",
    edition: 3,
  });
  assert.deepEqual(custom(await w.clientToken(app)), { sub: app[0], tenant: "north", edition: 3 });
});

test("an opaque token works at the gateway and by introspection until it is revoked", async () => {
  const opaque = await addApp(w, { token_format: "opaque" });
  const [own, first] = [
    await w.clientToken(opaque),
    await signIn(w, opaque, person, { scope: "read" }),
  ];
  const token = (await refresh(w, opaque, first.refresh_token)).access_token;
  assert.throws(() => decodeJwt(token));
  assert.equal(
    (await w.call("/api/echo", { token })).body.headers["x-identity-subject"],
    person.id,
  );
  assert.equal(
    (await w.call("/api/echo", { token: own })).body.headers["x-identity-subject"],
    opaque[0],
  );
  const { active, sub, scope, client_id, department } = await introspect(w, app, token);
  assert.deepEqual(
    { active, sub, scope, client_id, department },
    { active: true, sub: person.id, scope: "read", client_id: opaque[0], department: "maps" },
  );
  assert.equal(await statusOf(w, `${token.slice(0, -4)}AAAA`), 401);
  await revoke(w, opaque, token);
  assert.deepEqual([await statusOf(w, token), await statusOf(w, own)], [401, 200]);
});

for (const token_format of ["jwt", "opaque"]) {
  test(`a cached ${token_format} token stops at the end of its client's lifetime`, async () => {
    const { access_token, expires_in } = await w.token(
      await addApp(w, { token_format, access_token_ttl: 120 }),
      { grant_type: "client_credentials" },
    );
    assert.ok(expires_in > 100 && expires_in <= 120);
    assert.equal(await statusOf(w, access_token), 200);
    await w.advance(120);
    assert.equal(await statusOf(w, access_token), 401);
    assert.deepEqual(await introspect(w, app, access_token), { active: false });
  });
}

test("a custom claim cannot take a registered or a security claim's name", async () => {
  for (const name of ["authorities", "ew_rev"]) {
    await w.restart({ config: gateway(`[claims]\n${name} = { user = "sub" }`) });
    assertRefused(await w.tryToken(app, { grant_type: "client_credentials" }), "server_error", 500);
    assert.match(
      (await w.events({ event: "misconfigured" })).at(-1).reason,
      /registered or has a meaning for security/,
    );
  }
});
