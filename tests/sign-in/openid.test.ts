// OpenID Connect and the implicit flow, after the cases of the Basic and Implicit provider
// profiles.
import assert from "node:assert/strict";
import { hash } from "node:crypto";
import { describe, test } from "node:test";
import { decodeProtectedHeader } from "jose";
import {
  CALLBACK,
  type Fields,
  HOUR,
  ISSUER,
  SCOPES,
  answerOf,
  assertLoginPage,
  authorizeUrl,
  credentials,
  startSignIn,
} from "../support/sign-in.ts";
import type { Page } from "../support/user-agent.ts";

const { w, addClient, addUser, signIn, refresh, tokensOf, tokensFor, idClaims, statusWith } =
  await startSignIn();
const attributes = { name: "Test User", locale: "en", address: { country: "NZ" }, salary: 1 };
const user = await addUser({
  email: "user@example.com",
  email_verified: true,
  phone: "+15555550100",
  attributes,
});
const browser = await signIn(user);
const userinfo = (token: string) => w.call("/oauth/userinfo", { token });

const CLAIMS_BY_SCOPE = {
  profile: {
    name: "Test User",
    locale: "en",
    preferred_username: user.username,
    updated_at: user.updated_at,
  },
  email: { email: "user@example.com", email_verified: true },
  phone: { phone_number: "+15555550100" },
  address: { address: { country: "NZ" } },
};

for (const response_type of ["code", "id_token", "id_token token"]) {
  describe(`response_type=${response_type}`, () => {
    const mode = response_type === "code" ? "query" : "fragment";
    const url = (fields: Fields = {}) =>
      authorizeUrl({ response_type, scope: "openid", nonce: "n-0", ...fields });
    const tokensIn = async (page: Page) =>
      mode === "query" ? tokensOf(page) : answerOf(page, mode);
    const claimsIn = async (page: Page) => idClaims((await tokensIn(page)).id_token);
    const errorFor = async (fields: Fields, visitor = browser) =>
      answerOf(await visitor.visit(url(fields)), mode).error;

    test("the ID token names its key, the user and the nonce, and hashes the access token", async () => {
      const { id_token, access_token } = await tokensIn(await browser.visit(url()));
      const claims = await idClaims(id_token);
      assert.deepEqual([claims.sub, claims.nonce], [user.id, "n-0"]);
      assert.ok(decodeProtectedHeader(id_token).kid);
      assert.equal(access_token === undefined, response_type === "id_token");
      assert.equal(
        claims.at_hash,
        access_token &&
          hash("sha256", access_token, "buffer").subarray(0, 16).toString("base64url"),
      );
      assert.equal(await statusWith(id_token), 401);
    });

    test("each scope gives its claims and no others", async () => {
      const all = [
        Object.keys(CLAIMS_BY_SCOPE).join(" "),
        Object.assign({}, ...Object.values(CLAIMS_BY_SCOPE)),
      ];
      for (const [scope, expected] of [["", {}], ...Object.entries(CLAIMS_BY_SCOPE), all]) {
        const { id_token, access_token } = await tokensIn(
          await browser.visit(url({ scope: `${scope} openid`.trim() })),
        );
        const claims = await idClaims(id_token);
        for (const name of "iss aud iat exp auth_time acr amr sid nonce at_hash".split(" "))
          delete claims[name];
        assert.deepEqual(claims, { sub: user.id, ...expected });
        if (access_token) assert.deepEqual((await userinfo(access_token)).body, claims);
      }
    });

    test("a nonce is optional only with a code", async () => {
      if (mode === "query")
        assert.equal(
          (await claimsIn(await browser.visit(url({ nonce: undefined })))).nonce,
          undefined,
        );
      else assert.equal(await errorFor({ nonce: undefined }), "invalid_request");
    });

    test("optional and unknown parameters do no harm", async () => {
      const optional = {
        ui_locales: "se",
        claims_locales: "se",
        acr_values: "1 2",
        claims: '{"userinfo":{"name":{"essential":true}}}',
        extra: "x",
      };
      for (const display of ["page", "popup"])
        assert.equal(
          (await claimsIn(await browser.visit(url({ display, ...optional })))).sub,
          user.id,
        );
    });

    test("the request may be posted", async () => {
      const headers = {
        "content-type": "application/x-www-form-urlencoded",
        origin: "https://app.example.com",
      };
      const page = await browser.visit("/oauth/authorize", {
        method: "POST",
        headers,
        body: url().split("?")[1],
      });
      assert.equal((await claimsIn(page)).nonce, "n-0");
    });

    test("prompt=none never shows a page", async () => {
      assert.equal((await claimsIn(await browser.visit(url({ prompt: "none" })))).sub, user.id);
      assert.equal(await errorFor({ prompt: "none" }, w.userAgent()), "login_required");
      assert.equal(await errorFor({ prompt: "none", client_id: "asks" }), "consent_required");
      assert.equal(await errorFor({ prompt: "none", max_age: "0" }), "login_required");
    });

    test("auth_time stays until prompt=login or max_age asks for the password again", async () => {
      for (const demand of [{ prompt: "login" }, { max_age: "100" }]) {
        const before = (await claimsIn(await browser.visit(url()))).auth_time;
        await w.advance(101);
        assert.equal(
          (await claimsIn(await browser.visit(url({ max_age: "10000" })))).auth_time,
          before,
        );
        const login = await browser.visit(url(demand));
        assertLoginPage(login);
        assert.ok(
          (await claimsIn(await browser.submit(login, credentials(user)))).auth_time > before + 100,
        );
      }
    });
  });
}

describe("hints", () => {
  test("login_hint fills in the name", async () => {
    const page = await w.userAgent().visit(authorizeUrl({ login_hint: "user@example.com" }));
    assert.equal(
      page.document.querySelector("[name=username]")?.getAttribute("value"),
      "user@example.com",
    );
  });

  test("id_token_hint holds a silent request to that user, even once it has expired", async () => {
    const { id_token, access_token } = await tokensFor(browser);
    await w.advance(HOUR);
    const silently = async (id_token_hint: string, visitor = browser) =>
      answerOf(await visitor.visit(authorizeUrl({ prompt: "none", id_token_hint })));
    assert.ok((await silently(id_token)).code);
    assert.equal((await silently(id_token, await signIn(await addUser()))).error, "login_required");
    for (const wrong of [access_token, id_token.replace(/[^.]+$/, "AAAA"), "nonsense"])
      assert.equal((await silently(wrong)).error, "invalid_request");
  });

  test("max_age=0 asks for the password once, not for ever", async () => {
    assert.ok(
      answerOf(
        await browser.submit(
          await browser.visit(authorizeUrl({ max_age: "0" })),
          credentials(user),
        ),
      ).code,
    );
  });
});

describe("the implicit flow", () => {
  test("gives a working access token in the fragment or a posted form, and no refresh token", async () => {
    for (const mode of ["fragment", "form_post"] as const) {
      const page = await browser.visit(
        authorizeUrl({
          response_type: "token",
          response_mode: mode === "fragment" ? undefined : mode,
        }),
      );
      const { access_token, expires_in, ...rest } = answerOf(page, mode);
      assert.deepEqual(rest, {
        token_type: "Bearer",
        scope: "openid photos:read",
        state: "s",
        iss: ISSUER,
      });
      assert.ok(Number(expires_in) > 800 && Number(expires_in) <= 900);
      assert.equal(await statusWith(access_token), 200);
    }
  });

  test("is only for clients that list it", async () => {
    await addClient("code-only", { grant_types: ["authorization_code"] });
    for (const response_type of ["token", "id_token", "id_token token"]) {
      const page = await browser.visit(
        authorizeUrl({ client_id: "code-only", response_type, nonce: "n" }),
      );
      assert.equal(answerOf(page, "fragment").error, "unauthorized_client");
    }
    await addClient("implicit-only", { grant_types: ["implicit"] });
    assert.equal(
      answerOf(await browser.visit(authorizeUrl({ client_id: "implicit-only" }))).error,
      "unauthorized_client",
    );
  });

  test("never puts a token in a query, and gives no ID token without openid", async () => {
    for (const fields of [
      { response_type: "token", response_mode: "query" },
      { response_type: "id_token", scope: "email", nonce: "n" },
    ]) {
      assert.equal(
        answerOf(await browser.visit(authorizeUrl(fields)), "fragment").error,
        "invalid_request",
      );
    }
  });
});

test("a refresh gives an ID token for the same sign-in, and only to the same client", async () => {
  const first = await tokensFor(browser, { nonce: "n" });
  const { sub, auth_time, iat } = await idClaims(first.id_token);
  await w.advance(30);
  assert.equal((await refresh(first.refresh_token, "asks")).body.error, "invalid_grant");
  const renewed = await idClaims((await refresh(first.refresh_token)).body.id_token);
  assert.deepEqual(
    [renewed.sub, renewed.auth_time, renewed.nonce, renewed.iat > iat],
    [sub, auth_time, undefined, true],
  );
});

describe("userinfo", () => {
  test("takes the token in the header of a GET or a POST, or in a form", async () => {
    const { access_token: token } = await tokensFor(browser);
    for (const options of [
      { token },
      { token, method: "POST" },
      { form: { access_token: token } },
    ]) {
      assert.deepEqual((await w.call("/oauth/userinfo", options)).body, { sub: user.id });
    }
  });

  test("needs an access token with openid", async () => {
    const plain = await tokensFor(browser, { scope: "email" });
    assert.equal(plain.id_token, undefined);
    const refused = await userinfo(plain.access_token);
    assert.equal(refused.status, 403);
    assert.match(refused.headers.get("www-authenticate")!, /insufficient_scope/);
    assert.equal((await userinfo((await tokensFor(browser)).id_token)).status, 401);
    assert.match((await w.call("/oauth/userinfo")).headers.get("www-authenticate")!, /^Bearer/);
  });
});

describe("discovery", () => {
  const metadata = async () => (await w.call("/.well-known/openid-configuration")).body;

  test("both documents name the issuer and endpoints that exist", async () => {
    const document = await metadata();
    assert.deepEqual((await w.call("/.well-known/oauth-authorization-server")).body, document);
    assert.equal(document.issuer, ISSUER);
    for (const name of [
      "authorization",
      "token",
      "userinfo",
      "revocation",
      "introspection",
      "end_session",
    ]) {
      assert.ok(
        [200, 400, 401, 405].includes((await w.fetch(document[`${name}_endpoint`])).status),
        name,
      );
    }
    const { keys } = (await w.call(document.jwks_uri)).body;
    assert.deepEqual(
      keys.map((key: any) => [key.alg, key.use, key.d]),
      [[...document.id_token_signing_alg_values_supported, "sig", undefined]],
    );
    assert.deepEqual(
      [document.code_challenge_methods_supported, document.subject_types_supported],
      [["S256"], ["public"]],
    );
    assert.deepEqual(
      [document.request_parameter_supported, document.request_uri_parameter_supported],
      [false, false],
    );
  });

  test("it lists a response type, mode or prompt exactly if that works", async () => {
    const document = await metadata();
    for (const [parameter, listed, candidates] of [
      [
        "response_type",
        document.response_types_supported,
        ["code", "token", "id_token", "id_token token", "code id_token", "code token", "none"],
      ],
      [
        "response_mode",
        document.response_modes_supported,
        ["query", "fragment", "form_post", "jwt"],
      ],
      [
        "prompt",
        document.prompt_values_supported,
        ["none", "login", "consent", "select_account", "create"],
      ],
    ]) {
      for (const value of new Set<string>([...listed, ...candidates])) {
        const { location } = await browser.visit(authorizeUrl({ nonce: "n", [parameter]: value }));
        assert.equal(
          !/[?#]error=/.test(location?.href ?? ""),
          listed.includes(value),
          `${parameter}=${value}`,
        );
      }
    }
  });

  test("it lists the scopes, and every claim that they give", async () => {
    const document = await metadata();
    assert.deepEqual(
      document.scopes_supported.toSorted(),
      [...SCOPES, "groups", "roles"].toSorted(),
    );
    const { access_token } = await tokensFor(browser, { scope: SCOPES.join(" ") });
    assert.deepEqual(
      Object.keys((await userinfo(access_token)).body).filter(
        (name) => !document.claims_supported.includes(name),
      ),
      [],
    );
  });
});

test("scripts of any origin may call token, revoke, userinfo, JWKS and discovery, but never with cookies", async () => {
  const origin = new URL(CALLBACK).origin;
  const preflight = {
    method: "OPTIONS",
    headers: {
      origin,
      "access-control-request-method": "POST",
      "access-control-request-headers": "authorization",
    },
  };
  for (const path of [
    "/oauth/token",
    "/oauth/revoke",
    "/oauth/userinfo",
    "/.well-known/jwks.json",
    "/.well-known/openid-configuration",
  ]) {
    const allowed = await w.call(path, preflight);
    assert.deepEqual(
      [allowed.status, allowed.headers.get("access-control-allow-headers")],
      [204, "authorization"],
      path,
    );
    for (const { headers } of [
      allowed,
      await w.call(path, {
        headers: { origin },
        method: path.startsWith("/oauth") ? "POST" : "GET",
      }),
    ]) {
      assert.deepEqual(
        [
          headers.get("access-control-allow-origin"),
          headers.get("access-control-allow-credentials"),
        ],
        ["*", null],
        path,
      );
    }
  }
  for (const path of [authorizeUrl(), "/oauth/login", "/oauth/account", "/oauth/logout"]) {
    assert.equal(
      (await w.call(path, { headers: { origin } })).headers.get("access-control-allow-origin"),
      null,
      path,
    );
  }
});
