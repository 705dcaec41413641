// What OpenID Connect apps need: roles and custom claims, lenient scopes, a rule of their own, and
// back-channel logout.
import assert from "node:assert/strict";
import { after, describe, test } from "node:test";
import { createLocalJWKSet, decodeJwt, jwtVerify } from "jose";
import { eventually } from "../support/actors.ts";
import { startOrigin } from "../support/origin.ts";
import {
  ALLOW,
  SCOPES,
  answerOf,
  authorizeUrl,
  credentials,
  headingOf,
  isSignedIn,
  noticeOf,
  startSignIn,
} from "../support/sign-in.ts";

const EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
const {
  w,
  secrets,
  addClient,
  addUser,
  signIn,
  refresh,
  redeem,
  tokensOf,
  tokensFor,
  idClaims,
  statusWith,
} = await startSignIn(`
[claims]
team = { user = "team" }
desk = { user = "desk", in = ["id_token", "userinfo"], scope = "profile" }
badge = { user = "badge", in = ["access_token"], scope = "photos:write" }
`);
await w.admin("POST", "roles", { name: "ROLE_STAFF", permissions: ["wiki:edit"] });
const userinfo = async (token: string) => (await w.call("/oauth/userinfo", { token })).body;
const byPassword = (client: string, user: any, scope = "openid") =>
  w.tryToken([client, secrets[client]], { grant_type: "password", ...credentials(user), scope });

describe("claims and scopes", () => {
  test("groups and roles carry role names, only for a client that lists them", async () => {
    const scopes = [...SCOPES, "groups", "roles"];
    await addClient("wiki", { scopes, auto_approve: scopes });
    const browser = await signIn(await addUser({ roles: ["ROLE_STAFF"], authorities: ["own"] }));
    const tokens = await tokensFor(browser, { client_id: "wiki", scope: "openid groups roles" });
    for (const claims of [
      await idClaims(tokens.id_token, "wiki"),
      await userinfo(tokens.access_token),
    ]) {
      assert.deepEqual([claims.groups, claims.roles], [["ROLE_STAFF"], ["ROLE_STAFF"]]);
    }
    const other = await tokensFor(browser, { scope: "openid groups" });
    assert.equal(other.scope, "openid");
    assert.equal((await idClaims(other.id_token)).groups, undefined);
    assert.equal((await userinfo(other.access_token)).groups, undefined);
  });

  test("a custom claim goes where it is sent, under its scope", async () => {
    const browser = await signIn(
      await addUser({ attributes: { team: "t", desk: "d", badge: "b" } }),
    );
    const carried = async (scope: string) => {
      const { access_token, id_token } = await tokensFor(browser, { scope });
      const all = [decodeJwt(access_token), await idClaims(id_token), await userinfo(access_token)];
      return all.map((claims) => ["team", "desk", "badge"].filter((name) => name in claims).join());
    };
    assert.deepEqual(await carried("openid"), ["team", "", ""]);
    assert.deepEqual(await carried("openid profile photos:write"), ["team,badge", "desk", "desk"]);
  });

  test("unlisted scopes are dropped only from OpenID Connect requests of standard clients", async () => {
    await addClient("spring", { profile: "spring" });
    const browser = await signIn(await addUser());
    const scope = "openid email offline_access unheard-of";
    const tokens = await tokensFor(browser, { scope });
    assert.equal(tokens.scope, "openid email");
    const again = { grant_type: "refresh_token", refresh_token: tokens.refresh_token, scope };
    assert.equal((await w.token(["web", secrets.web], again)).scope, "openid email");
    assert.equal(
      (await tokensFor(browser, { scope: "photos:read offline_access" })).scope,
      "photos:read",
    );
    for (const fields of [{ scope: "photos:read unheard-of" }, { client_id: "spring", scope }]) {
      assert.equal(answerOf(await browser.visit(authorizeUrl(fields))).error, "invalid_scope");
    }
  });

  test("openid cannot be unticked", async () => {
    const browser = await signIn(await addUser());
    const page = await browser.visit(authorizeUrl({ client_id: "asks" }));
    assert.ok(page.document.querySelector('[name="scope.openid"]')!.hasAttribute("disabled"));
    const tokens = await tokensOf(
      await browser.submit(page, { ...ALLOW, "scope.photos:read": null }),
      "asks",
    );
    assert.equal(tokens.scope, "openid");
  });

  test("a JSON body at the token endpoint is named as the cause", async () => {
    const json = { grant_type: "client_credentials", client_id: "web", client_secret: secrets.web };
    for (const basic of [undefined, ["web", secrets.web] as [string, string]]) {
      const { status, body } = await w.call("/oauth/token", { json, basic });
      assert.deepEqual([status, body.error], [400, "invalid_request"]);
      assert.match(body.error_description, /x-www-form-urlencoded/);
    }
  });
});

describe("a client's access rule", async () => {
  const grant_types = [
    "authorization_code",
    "implicit",
    "refresh_token",
    "password",
    "client_credentials",
    EXCHANGE,
  ];
  await addClient("staff", { access: "hasRole('STAFF')", grant_types });

  test("turns others away by every grant, and leaves the client's own token alone", async () => {
    const user = await addUser();
    const browser = await signIn(user);
    for (const response_type of ["code", "token"]) {
      const page = await browser.visit(authorizeUrl({ client_id: "staff", response_type }));
      assert.deepEqual([page.status, headingOf(page)], [403, "You do not have access to this app"]);
      assert.match(page.text, new RegExp(`${user.username}.*Switch account`, "s"));
    }
    const silent = await browser.visit(authorizeUrl({ client_id: "staff", prompt: "none" }));
    assert.equal(answerOf(silent).error, "access_denied");
    assert.equal((await byPassword("staff", user)).body.error, "invalid_grant");
    const exchanged = await w.tryToken(["staff", secrets.staff], {
      grant_type: EXCHANGE,
      subject_token: (await tokensFor(browser)).access_token,
      subject_token_type: "urn:ietf:params:oauth:token-type:access_token",
    });
    assert.equal(exchanged.body.error, "invalid_grant");
    assert.ok(await w.clientToken(["staff", secrets.staff]));
  });

  test("stops the codes and refresh tokens of someone who no longer satisfies it", async () => {
    const user = await addUser({ roles: ["ROLE_STAFF"] });
    const browser = await signIn(user);
    const tokens = await tokensFor(browser, { client_id: "staff" });
    const { code } = answerOf(await browser.visit(authorizeUrl({ client_id: "staff" })));
    await w.admin("PATCH", `users/${user.id}`, { roles: [] });
    assert.equal((await refresh(tokens.refresh_token, "staff")).body.error, "invalid_grant");
    assert.equal((await redeem(code, {}, "staff")).body.error, "invalid_grant");
  });

  test("revokes access tokens when it is set, and must compile", async () => {
    await addClient("later");
    const tokens = await tokensFor(await signIn(await addUser()), { client_id: "later" });
    assert.equal(await statusWith(tokens.access_token), 200);
    const bad = await w.tryAdmin("PATCH", "clients/later", { access: "hasRoel('STAFF')" });
    assert.match(bad.body.error_description, /^access: .*hasRole/);
    await w.admin("PATCH", "clients/later", { access: "hasRole('STAFF')" });
    assert.equal(await statusWith(tokens.access_token), 401);
  });
});

describe("logout", async () => {
  const app = await startOrigin();
  after(() => app.stop());
  let status = 200;
  app.on("/logout", (request, response) =>
    request.resume().on("end", () => response.writeHead(status).end()),
  );
  await addClient("told", {
    backchannel_logout_uri: `${app.url}/logout`,
    grant_types: ["authorization_code", "implicit", "password"],
  });
  const tokensAbout = (user: any) =>
    app.requests
      .map(({ body }) => new URLSearchParams(String(body)).get("logout_token"))
      .filter((token): token is string => !!token && decodeJwt(token).sub === user.id);
  const attempts = async (user: any) =>
    (await w.events({ subject: user.id })).filter(({ event }) => event.startsWith("logout_"))
      .length;
  const heard = (user: any, count: number) =>
    eventually(`${count} logout tokens are sent`, async () => (await attempts(user)) === count);

  test("signing out posts a logout token for that session alone", async () => {
    const user = await addUser();
    const [browser, other] = [await signIn(user), await signIn(user)];
    const { id_token } = await tokensFor(browser, { client_id: "told" });
    await tokensFor(other, { client_id: "told" });
    await browser.visit(`/oauth/logout?id_token_hint=${id_token}`);
    await heard(user, 1);
    const [token] = tokensAbout(user);
    const keys = createLocalJWKSet((await w.call("/.well-known/jwks.json")).body);
    const checks = {
      issuer: w.issuer,
      audience: "told",
      typ: "logout+jwt",
      requiredClaims: ["jti", "iat", "exp"],
    };
    const { payload } = await jwtVerify(token, keys, {
      ...checks,
      currentDate: new Date(w.nowMs()),
    });
    assert.deepEqual(payload.events, { "http://schemas.openid.net/event/backchannel-logout": {} });
    assert.deepEqual([payload.sid, payload.nonce], [decodeJwt(id_token).sid, undefined]);
    assert.equal(await statusWith(token), 401);
    const hinted = await other.visit(authorizeUrl({ id_token_hint: token }));
    assert.equal(answerOf(hinted).error, "invalid_request");
  });

  const ends: Record<string, (id: string) => Promise<unknown>> = {
    disabled: (id) => w.admin("PATCH", `users/${id}`, { disabled: true }),
    deleted: (id) => w.admin("DELETE", `users/${id}`),
    "signed out everywhere": (id) => w.admin("DELETE", `users/${id}/logins`),
    "given a new password": (id) =>
      w.admin("PATCH", `users/${id}`, { password: "another password" }),
    "cut off from the app": (id) => w.admin("DELETE", `users/${id}/approvals/told`),
  };
  for (const [name, end] of Object.entries(ends)) {
    test(`every sign-in of a user who is ${name} is reported`, async () => {
      const user = await addUser();
      const implicit = { client_id: "told", response_type: "id_token", nonce: "n" };
      await (await signIn(user)).visit(authorizeUrl(implicit));
      assert.equal((await byPassword("told", user)).status, 200);
      await end(user.id);
      await heard(user, 2);
      assert.deepEqual(
        tokensAbout(user)
          .map((token) => "sid" in decodeJwt(token))
          .sort(),
        [false, true],
      );
    });
  }

  test("a failed delivery is retried across a restart, with a new token, until it succeeds", async () => {
    const user = await addUser();
    await byPassword("told", user);
    status = 503;
    await w.admin("DELETE", `users/${user.id}`);
    await heard(user, 1);
    await w.restart();
    status = 200;
    await w.advance(600);
    await heard(user, 2);
    await w.advance(86_400);
    assert.equal(new Set(tokensAbout(user)).size, 2);
  });

  test("with an unregistered return address the person can still sign out", async () => {
    const browser = await signIn(await addUser());
    for (const client of ["", "&client_id=web"]) {
      const page = await browser.visit(
        `/oauth/logout?post_logout_redirect_uri=https://elsewhere.example/${client}`,
      );
      assert.match(noticeOf(page), /not registered/);
      if (!client) continue;
      const done = await browser.submit(page);
      assert.deepEqual([done.location, headingOf(done)], [undefined, "You are signed out"]);
    }
    assert.equal(await isSignedIn(browser), false);
  });
});
