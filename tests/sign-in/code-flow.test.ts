// An app asks for a code and redeems it.
import assert from "node:assert/strict";
import { hash } from "node:crypto";
import { describe, test } from "node:test";
import {
  CALLBACK,
  type Fields,
  ISSUER,
  PKCE,
  VERIFIER,
  answerOf,
  authorizeUrl,
  credentials,
  startSignIn,
} from "../support/sign-in.ts";

const { w, secrets, addClient, addUser, signIn, redeem, refresh, statusWith } = await startSignIn();
const user = await addUser();
const browser = await signIn(user);
const ask = async (fields: Fields = {}) => answerOf(await browser.visit(authorizeUrl(fields)));
const assertInvalidGrant = ({ status, body }: any) =>
  assert.deepEqual([status, body.error], [400, "invalid_grant"]);

test("a person signs in, and the app's token takes their identity to the origin", async () => {
  const visitor = w.userAgent();
  const back = await visitor.submit(
    await visitor.visit(authorizeUrl({ state: "a b&c=d/é#" })),
    credentials(user),
  );
  assert.deepEqual([back.redirects[0].status, back.status], [303, 303]);
  const { code, ...rest } = answerOf(back);
  assert.deepEqual(rest, { state: "a b&c=d/é#", iss: ISSUER });

  const { body, headers } = await redeem(code);
  assert.deepEqual(
    [body.token_type, body.scope, headers.get("cache-control")],
    ["Bearer", "openid photos:read", "no-store"],
  );
  assert.equal(await statusWith(body.access_token), 200);
  const seen = w.origin.last().headers;
  assert.deepEqual(
    [seen["x-identity-subject"], seen["x-identity-user"], seen["x-identity-client"]],
    [user.id, user.username, "web"],
  );
  assert.equal((await refresh(body.refresh_token)).status, 200);
});

describe("PKCE", () => {
  test("a public client redeems a code with its verifier", async () => {
    const { code } = await ask({ client_id: "spa", ...PKCE });
    assert.equal(
      await statusWith((await redeem(code, { code_verifier: VERIFIER }, "spa")).body.access_token),
      200,
    );
  });

  for (const [name, fields] of Object.entries({
    "a public client without a challenge": { client_id: "spa" },
    "the method plain": { ...PKCE, code_challenge_method: "plain" },
    "a challenge without a method": { code_challenge: PKCE.code_challenge },
    "a method without a challenge": { code_challenge_method: "S256" },
    "a challenge that is no digest": { ...PKCE, code_challenge: "short" },
  })) {
    test(`${name} gets no code`, async () => {
      const { error, code } = await ask(fields);
      assert.deepEqual([error, code], ["invalid_request", undefined]);
    });
  }

  test("a wrong or missing verifier is refused for any client, and does not spend the code", async () => {
    for (const client of ["spa", "web"]) {
      const { code } = await ask({ client_id: client, ...PKCE });
      for (const code_verifier of [undefined, "x".repeat(43), PKCE.code_challenge])
        assertInvalidGrant(await redeem(code, { code_verifier }, client));
      assert.equal((await redeem(code, { code_verifier: VERIFIER }, client)).status, 200);
    }
  });

  test("a verifier for a code that had no challenge is a downgrade", async () => {
    assertInvalidGrant(await redeem((await ask()).code, { code_verifier: VERIFIER }));
  });

  test("a verifier that is short enough to guess is refused even if it matches", async () => {
    const { code } = await ask({ ...PKCE, code_challenge: hash("sha256", "guess", "base64url") });
    assertInvalidGrant(await redeem(code, { code_verifier: "guess" }));
  });
});

describe("a code", () => {
  test("succeeds in exactly one of 50 parallel redemptions", async () => {
    const { code } = await ask({ client_id: "spa", ...PKCE });
    const answers = await Promise.all(
      Array.from({ length: 50 }, () => redeem(code, { code_verifier: VERIFIER }, "spa")),
    );
    const refused = answers.filter(({ status }) => status !== 200);
    assert.equal(refused.length, 49);
    refused.forEach(assertInvalidGrant);
  });

  test("that is replayed revokes what it gave, and nothing else", async () => {
    const [{ code }, other] = [await ask(), (await redeem((await ask()).code)).body];
    const first = (await redeem(code)).body;
    const renewed = (await refresh(first.refresh_token)).body;
    assert.equal(await statusWith(first.access_token), 200);
    await w.advance(90);
    assertInvalidGrant(await redeem(code));
    await w.advance(5);
    assert.deepEqual(
      await Promise.all([first, renewed, other].map((tokens) => statusWith(tokens.access_token))),
      [401, 401, 200],
    );
    assert.equal((await w.call("/oauth/userinfo", { token: first.access_token })).status, 401);
    assertInvalidGrant(await refresh(renewed.refresh_token));
  });

  test("found in a browser's history cannot end the session without its verifier", async () => {
    const { code } = await ask({ client_id: "spa", ...PKCE });
    const { body } = await redeem(code, { code_verifier: VERIFIER }, "spa");
    assertInvalidGrant(await redeem(code, {}, "spa"));
    assert.equal((await refresh(body.refresh_token, "spa")).status, 200);
  });

  test("lives 60 seconds", async () => {
    const [late, early] = [await ask(), await ask()];
    await w.advance(50);
    assert.equal((await redeem(early.code)).status, 200);
    await w.advance(11);
    assertInvalidGrant(await redeem(late.code));
  });

  test("is bound to its client and its redirect URI", async () => {
    await addClient("two-uris", { redirect_uris: [CALLBACK, `${CALLBACK}2`] });
    const { code } = await ask({ client_id: "two-uris" });
    assertInvalidGrant(await redeem(code, {}, "web"));
    for (const redirect_uri of [`${CALLBACK}2`, undefined])
      assertInvalidGrant(await redeem(code, { redirect_uri }, "two-uris"));
    assert.equal((await redeem(code, {}, "two-uris")).status, 200);
  });

  test("of a confidential client needs its secret, which may come in the form", async () => {
    const form = {
      grant_type: "authorization_code",
      code: (await ask()).code,
      redirect_uri: CALLBACK,
      client_id: "web",
    };
    assert.equal((await w.call("/oauth/token", { form })).body.error, "invalid_client");
    assert.equal(
      (await w.call("/oauth/token", { form: { ...form, client_secret: secrets.web } })).status,
      200,
    );
  });

  test("is neither an access token nor a refresh token, and neither of those is a code", async () => {
    const { code } = await ask();
    assert.equal(await statusWith(code), 401);
    assertInvalidGrant(await refresh(code));
    const { body } = await redeem(code);
    for (const token of [body.access_token, body.refresh_token, body.id_token])
      assertInvalidGrant(await redeem(token));
  });

  test("is worth nothing once its user is disabled", async () => {
    const leaver = await addUser();
    const { code } = answerOf(await (await signIn(leaver)).visit(authorizeUrl()));
    await w.admin("PATCH", `users/${leaver.id}`, { disabled: true });
    assertInvalidGrant(await redeem(code));
  });
});

describe("redirect URIs", () => {
  async function assertErrorPage(url: string) {
    for (const visitor of [browser, w.userAgent()]) {
      const page = await visitor.visit(url, { follow: false });
      assert.deepEqual([page.status, page.location], [400, undefined], url);
      assert.match(page.headers.get("content-type")!, /^text\/html/);
      assert.equal(page.document.querySelector("form, script"), null);
      const links = page.document.querySelectorAll("a").map((link) => link.getAttribute("href"));
      assert.deepEqual(links, ["/oauth/account"]);
    }
  }

  test("one that differs in any way gets an error page, never a redirect", async () => {
    const nearMisses = ["/", "2", "?x=1", "#x", "/../other", "%2F"].map((tail) => CALLBACK + tail);
    const changes = [
      ["https", "http"],
      ["app.", "APP."],
      [".com", ".com:443"],
      [".com", ".com:8443"],
      [".com", ".com.example.net"],
      [".com", ".com@example.net"],
      ["/call", "/Call"],
    ];
    for (const redirect_uri of [
      ...nearMisses,
      ...changes.map(([from, to]) => CALLBACK.replace(from, to)),
    ])
      await assertErrorPage(authorizeUrl({ redirect_uri }));
    await assertErrorPage(
      authorizeUrl({
        redirect_uri: "https://example.net/",
        response_type: "nonsense",
        prompt: "none",
        response_mode: "form_post",
      }),
    );
    await assertErrorPage(`${authorizeUrl()}&redirect_uri=https://example.net/`);
  });

  test("a missing, unknown, repeated or disabled client gets an error page", async () => {
    await addClient("off", { enabled: false });
    for (const client_id of [undefined, "nobody", "off"])
      await assertErrorPage(authorizeUrl({ client_id }));
    await assertErrorPage(`${authorizeUrl()}&client_id=spa`);
  });

  test("only a loopback URI's port may vary, and the code is bound to the port that was used", async () => {
    await addClient("native", {
      redirect_uris: ["http://127.0.0.1/done", "com.example.app:/done"],
    });
    const to = async (redirect_uri: string) =>
      (await browser.visit(authorizeUrl({ client_id: "native", redirect_uri }), { follow: false }))
        .location!;
    const location = await to("http://127.0.0.1:49152/done");
    assert.equal(location.port, "49152");
    const code = location.searchParams.get("code")!;
    assertInvalidGrant(
      await redeem(code, { redirect_uri: "http://127.0.0.1:49153/done" }, "native"),
    );
    assert.equal(
      (await redeem(code, { redirect_uri: "http://127.0.0.1:49152/done" }, "native")).status,
      200,
    );
    assert.match((await to("com.example.app:/done")).href, /^com\.example\.app:\/done\?code=/);
    for (const uri of [
      "http://127.0.0.1:49152/other",
      "http://localhost:49152/done",
      "http://127.0.0.1:1@example.net/done",
      "https://127.0.0.1:49152/done",
    ]) {
      const page = await browser.visit(authorizeUrl({ client_id: "native", redirect_uri: uri }), {
        follow: false,
      });
      assert.equal(page.status, 400, uri);
    }
  });

  test("a registered query is kept", async () => {
    await addClient("tenant", { redirect_uris: [`${CALLBACK}?tenant=7`] });
    assert.deepEqual(
      Object.keys(await ask({ client_id: "tenant", redirect_uri: `${CALLBACK}?tenant=7` })),
      ["tenant", "code", "state", "iss"],
    );
  });

  test("a client's only URI may go unnamed in OAuth, but not in OpenID Connect", async () => {
    const { code } = await ask({ redirect_uri: undefined, scope: "photos:read" });
    assert.equal((await redeem(code, { redirect_uri: undefined })).status, 200);
    await assertErrorPage(authorizeUrl({ redirect_uri: undefined }));
  });
});

describe("a bad request goes back to the client, with state and iss", () => {
  for (const [name, url, error] of [
    ["no response_type", authorizeUrl({ response_type: undefined }), "invalid_request"],
    [
      "an unknown response_type",
      authorizeUrl({ response_type: "none" }),
      "unsupported_response_type",
    ],
    ["an unknown response_mode", authorizeUrl({ response_mode: "web_message" }), "invalid_request"],
    [
      "a scope that the client lacks",
      authorizeUrl({ scope: "photos:read edgewarden:admin" }),
      "invalid_scope",
    ],
    ["a repeated parameter", `${authorizeUrl()}&scope=email`, "invalid_request"],
    ["prompt=none with another value", authorizeUrl({ prompt: "none login" }), "invalid_request"],
    ["a negative max_age", authorizeUrl({ max_age: "-1" }), "invalid_request"],
    ["an overlong nonce", authorizeUrl({ nonce: "n".repeat(2049) }), "invalid_request"],
    ["a request object", authorizeUrl({ request: "e30.e30." }), "request_not_supported"],
    [
      "a request_uri",
      authorizeUrl({ request_uri: "urn:example:request" }),
      "request_uri_not_supported",
    ],
  ]) {
    test(name, async () => {
      const { error_description, ...answer } = answerOf(await browser.visit(url));
      assert.deepEqual(answer, { error, state: "s", iss: ISSUER });
      assert.match(error_description, /\w+ \w+/);
    });
  }
});

test("codes and errors come in the response mode that was asked for", async () => {
  for (const mode of ["query", "fragment", "form_post"] as const) {
    const inMode = async (fields: Fields) =>
      answerOf(
        await browser.visit(authorizeUrl({ response_mode: mode, state: 'a "b"', ...fields })),
        mode,
      );
    const { code, ...rest } = await inMode({});
    assert.deepEqual(rest, { state: 'a "b"', iss: ISSUER });
    assert.equal((await redeem(code)).status, 200);
    assert.equal((await inMode({ scope: "unknown" })).error, "invalid_scope");
  }
});
