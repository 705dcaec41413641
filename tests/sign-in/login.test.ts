// A person gives their password, at the login page or through an app's own form, and later signs
// out.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import {
  DAY,
  type Fields,
  GOODBYE,
  HOUR,
  ISSUER,
  LOGIN_COOKIE,
  PKCE,
  answerOf,
  assertLoginPage,
  authorizeUrl,
  cookiesSet,
  credentials,
  headingOf,
  isSignedIn,
  noticeOf,
  startSignIn,
} from "../support/sign-in.ts";

const FIRST_PARTY = "https://www.example.com";
const { w, addUser, signIn, redeem, refresh, tokensOf, tokensFor, idClaims, statusWith } =
  await startSignIn(`[login]\nallowed_origins = ["${FIRST_PARTY}"]`);
const user = await addUser({ email: "user@example.com", phone: "+15555550100" });

async function attempt(
  fields: Record<string, string>,
  url = authorizeUrl(),
  browser = w.userAgent(),
) {
  return browser.submit(await browser.visit(url), fields);
}

describe("the login page", () => {
  test("takes the login name, the e-mail address or the phone number", async () => {
    for (const username of [user.username, "User@Example.com", user.phone]) {
      const { id_token } = await tokensOf(await attempt({ ...credentials(user), username }));
      assert.equal((await idClaims(id_token)).sub, user.id);
    }
  });

  test("says the same for a wrong name and a wrong password, and lets the person try again", async () => {
    const browser = w.userAgent();
    const unknown = await attempt({ username: "nobody", password: "not-the-password" });
    const wrong = await attempt(
      { username: user.username, password: "not-the-password" },
      authorizeUrl(),
      browser,
    );
    assert.match(noticeOf(wrong), /name or password is wrong/);
    assert.deepEqual([unknown.status, noticeOf(unknown)], [wrong.status, noticeOf(wrong)]);
    assert.doesNotMatch(wrong.text, /not-the-password/);
    assert.equal(await isSignedIn(browser), false);
    assert.ok(answerOf(await browser.submit(wrong, { password: credentials(user).password })).code);
  });

  test("tells only someone who knows the password that an account is disabled", async () => {
    const disabled = await addUser({ disabled: true });
    assert.match(
      noticeOf(await attempt({ ...credentials(disabled), password: "wrong" })),
      /name or password is wrong/,
    );
    assert.match(noticeOf(await attempt(credentials(disabled))), /cannot sign in/);
  });

  test("stores nothing when it is opened", async () => {
    const open = async () => {
      for (const url of [authorizeUrl(), "/oauth/login", "/site/page"])
        assertLoginPage(await w.userAgent().visit(url));
    };
    await open();
    const { kvWrites, accounts } = await w.count(open);
    assert.deepEqual({ kvWrites, accounts }, { kvWrites: 0, accounts: 0 });
  });

  test("never sends the browser to another site afterwards", async () => {
    const browser = w.userAgent();
    for (const return_to of [
      "https://example.net/",
      "//example.net",
      "/\\example.net",
      "@example.net/",
      ".example.net/oauth/account",
      "/oauth/account?\r\nx: y",
    ]) {
      const page = await attempt(
        credentials(user),
        `/oauth/login?${new URLSearchParams({ return_to })}`,
        browser,
      );
      assert.equal(page.redirects[0].location?.href, `${ISSUER}/oauth/account`, return_to);
    }
  });

  test("is served only on the issuer's host", async () => {
    const { headers } = await w.call("https://other.example.com/oauth/login");
    assert.deepEqual(
      [headers.get("location"), headers.get("set-cookie")],
      [`${ISSUER}/oauth/login`, null],
    );
  });

  test("signs in the user type that the app asks for", async () => {
    const namesake = await addUser({ username: user.username, user_type: "staff" });
    const login = await attempt(
      credentials(user),
      authorizeUrl({ user_type: "staff" }),
      await signIn(user),
    );
    assert.equal((await idClaims((await tokensOf(login)).id_token)).sub, namesake.id);
  });
});

describe("a login", () => {
  test("has __Host- cookies that scripts cannot read and that end with the browser", async () => {
    const browser = w.userAgent();
    const login = await browser.visit(authorizeUrl());
    const cookies = [
      login,
      await browser.submit(login, credentials(user)),
      await browser.visit("/site/page"),
    ].flatMap(cookiesSet);
    assert.deepEqual(
      cookies.map((cookie) => cookie.split("=")[0]),
      ["browser", "login", "site"].map((name) => `__Host-edgewarden_${name}`),
    );
    for (const cookie of cookies)
      assert.deepEqual(cookie.split("; ").slice(1).sort(), [
        "HttpOnly",
        "Path=/",
        "SameSite=Lax",
        "Secure",
      ]);
  });

  test("gets a new cookie at each sign-in; the old one, and one without the prefix, are worth nothing", async () => {
    const browser = await signIn(user);
    const value = async () =>
      (await browser.jar.getCookies(ISSUER)).find(({ key }) => key === LOGIN_COOKIE)!.value;
    const old = await value();
    await signIn(user, {}, browser);
    const status = async (cookie: string) =>
      (await w.call("/oauth/account", { headers: { cookie } })).status;
    const cookies = [
      `${LOGIN_COOKIE}=${await value()}`,
      `${LOGIN_COOKIE}=${old}`,
      `edgewarden_login=${await value()}`,
    ];
    assert.deepEqual(await Promise.all(cookies.map(status)), [200, 303, 303]);
    assert.equal(await statusWith(await value()), 401);
    assert.ok(!(await w.logs()).join().includes(old.slice(-30)));
  });

  test("ends when someone else signs in to the same browser", async () => {
    const browser = await signIn(user);
    const { refresh_token } = await tokensFor(browser);
    await signIn(await addUser(), {}, browser);
    assert.equal((await refresh(refresh_token)).body.error, "invalid_grant");
  });

  test("opens the console only in its first hour", async () => {
    const browser = await signIn(await addUser({ authorities: ["EDGEWARDEN_ADMIN"] }));
    const query = new URLSearchParams({
      client_id: "edgewarden-console",
      response_type: "code",
      prompt: "none",
      ...PKCE,
    });
    const answer = async () =>
      (await browser.visit(`/oauth/authorize?${query}`, { follow: false })).location!.searchParams;
    assert.ok((await answer()).has("code"));
    await w.advance(HOUR);
    assert.equal((await answer()).get("error"), "login_required");
  });

  test("lasts 12 hours, or 30 days with remember me", async () => {
    const [plain, remembered] = [await signIn(user), await signIn(user, { "remember-me": "true" })];
    assert.equal(
      (await remembered.jar.getCookies(ISSUER)).find(({ key }) => key === LOGIN_COOKIE)?.maxAge,
      30 * DAY,
    );
    for (const [seconds, expected] of [
      [11 * HOUR, [true, true]],
      [HOUR, [false, true]],
      [29 * DAY, [false, true]],
      [DAY, [false, false]],
    ] as const) {
      await w.advance(seconds);
      assert.deepEqual([await isSignedIn(plain), await isSignedIn(remembered)], expected);
    }
  });
});

describe("the login as JSON", () => {
  const post = (json: unknown, origin = ISSUER) =>
    w.call("/oauth/login", { json, headers: { origin } });

  test("sets the login cookie, and says where to go on", async () => {
    const browser = w.userAgent();
    const body = JSON.stringify({
      ...credentials(user),
      remember_me: true,
      return_to: authorizeUrl(),
    });
    const answer = await browser.visit("/oauth/login", {
      method: "POST",
      headers: { "content-type": "application/json", origin: ISSUER },
      body,
    });
    assert.match(cookiesSet(answer).join(), /Max-Age=2592000/);
    assert.ok(answerOf(await browser.visit(JSON.parse(answer.text).redirect_to)).code);
    assert.equal(
      (await post({ ...credentials(user), return_to: "https://example.net/" })).body.redirect_to,
      `${ISSUER}/oauth/account`,
    );
  });

  test("refuses a wrong or expired password and a malformed body, in JSON", async () => {
    for (const json of [
      { ...credentials(user), password: "wrong" },
      credentials(await addUser({ password_expired: true })),
      { username: 1 },
      [],
    ]) {
      const { status, body, headers } = await post(json);
      assert.deepEqual(
        [status, typeof body.error, headers.get("set-cookie")],
        [400, "string", null],
      );
    }
  });

  test("is open to the listed origins only", async () => {
    const preflight = await w.call("/oauth/login", {
      method: "OPTIONS",
      headers: { origin: FIRST_PARTY, "access-control-request-method": "POST" },
    });
    for (const { status, headers } of [preflight, await post(credentials(user), FIRST_PARTY)]) {
      assert.deepEqual(
        [
          status < 300,
          headers.get("access-control-allow-origin"),
          headers.get("access-control-allow-credentials"),
        ],
        [true, FIRST_PARTY, "true"],
      );
    }
    for (const origin of ["https://example.net", "null"]) {
      const { status, headers } = await post(credentials(user), origin);
      assert.deepEqual(
        [status, headers.get("set-cookie"), headers.get("access-control-allow-origin")],
        [403, null, null],
      );
    }
  });

  test("shares the lockout with the page", async () => {
    const target = await addUser();
    for (let guess = 0; guess < 5; guess++)
      await post({ username: target.username, password: `guess-${guess}` });
    assert.match(noticeOf(await attempt(credentials(target))), /name or password is wrong/);
  });
});

describe("an expired password", () => {
  const twice = (password: string) => ({ new_password: password, confirm_password: password });

  test("must be replaced with a good one before the sign-in goes on", async () => {
    const [expired, browser] = [await addUser({ password_expired: true }), w.userAgent()];
    const form = await attempt(credentials(expired), authorizeUrl(), browser);
    assert.equal(headingOf(form), "Choose a new password");
    assert.equal(await isSignedIn(browser), false);
    for (const [fields, notice] of [
      [twice("short"), /at least 8/],
      [twice("x".repeat(1025)), /longer than/],
      [twice(credentials(expired).password), /must differ/],
      [
        { new_password: "one new password", confirm_password: "another new password" },
        /passwords differ/,
      ],
    ] as const) {
      assert.match(noticeOf(await browser.submit(form, fields)), notice);
    }
    assert.ok(answerOf(await browser.submit(form, twice("a new password"))).code);
    assert.equal(
      headingOf(await browser.submit(form, twice("a third password"))),
      "This sign-in has expired",
    );
    assert.match(noticeOf(await attempt(credentials(expired))), /is wrong/);
    assert.ok(
      answerOf(await attempt({ username: expired.username, password: "a new password" })).code,
    );
  });

  test("can be replaced only in the browser that gave it, within ten minutes", async () => {
    const [browser, other] = [w.userAgent(), w.userAgent()];
    const form = await attempt(
      credentials(await addUser({ password_expired: true })),
      authorizeUrl(),
      browser,
    );
    const csrf = (await other.visit("/oauth/login")).document
      .querySelector("[name=csrf]")!
      .getAttribute("value")!;
    assert.equal(
      headingOf(await other.submit(form, { ...twice("a new password"), csrf })),
      "This sign-in has expired",
    );
    await w.advance(601);
    assert.equal(
      headingOf(await browser.submit(form, twice("a new password"))),
      "This sign-in has expired",
    );
  });
});

describe("signing out", () => {
  const logoutUrl = (fields: Fields) =>
    `/oauth/logout?${new URLSearchParams(fields as Record<string, string>)}`;

  test("with this login's ID token ends it at once, with its codes and tokens, and returns to the app", async () => {
    const [browser, elsewhere] = [await signIn(user), await signIn(user)];
    const [tokens, { code }] = [
      await tokensFor(browser),
      answerOf(await browser.visit(authorizeUrl())),
    ];
    const implicit = answerOf(
      await browser.visit(authorizeUrl({ response_type: "token" })),
      "fragment",
    );
    const cookie = await browser.jar.getCookieString(ISSUER);
    const page = await browser.visit(
      logoutUrl({
        id_token_hint: tokens.id_token,
        post_logout_redirect_uri: GOODBYE,
        state: "bye",
      }),
    );
    assert.equal(page.location?.href, `${GOODBYE}?state=bye`);
    await w.advance(5);
    assert.equal((await w.call("/oauth/account", { headers: { cookie } })).status, 303);
    assert.deepEqual(
      [await statusWith(tokens.access_token), await statusWith(implicit.access_token)],
      [401, 401],
    );
    assert.deepEqual(
      [(await refresh(tokens.refresh_token)).status, (await redeem(code)).status],
      [400, 400],
    );
    assert.equal(await isSignedIn(elsewhere), true);
  });

  test("asks first when there is no hint, a forged one or another login's", async () => {
    const browser = await signIn(user);
    const { id_token } = await tokensFor(await signIn(user));
    const forged = (await tokensFor(browser)).id_token.replace(/[^.]+$/, "AAAA");
    for (const id_token_hint of ["", forged, id_token])
      assert.equal(headingOf(await browser.visit(logoutUrl({ id_token_hint }))), "Sign out?");
    assert.equal(await isSignedIn(browser), true);
    const question = await browser.visit(
      logoutUrl({ client_id: "web", post_logout_redirect_uri: GOODBYE }),
    );
    assert.equal((await browser.submit(question)).location?.href, GOODBYE);
    assert.equal(await isSignedIn(browser), false);
  });

  test("returns only to a URI that the named client registered", async () => {
    const browser = await signIn(user);
    const { id_token: id_token_hint } = await tokensFor(browser);
    for (const fields of [
      { id_token_hint, post_logout_redirect_uri: "https://example.net/" },
      { id_token_hint, post_logout_redirect_uri: `${GOODBYE}?x=1` },
      { id_token_hint, post_logout_redirect_uri: GOODBYE, client_id: "spa" },
      { post_logout_redirect_uri: GOODBYE },
    ]) {
      const page = await browser.visit(logoutUrl(fields), { follow: false });
      assert.deepEqual([page.location, headingOf(page)], [undefined, "Sign out?"]);
    }
    assert.equal(await isSignedIn(browser), true);
  });

  test("everywhere ends the other browsers' logins too", async () => {
    const [browser, elsewhere] = [await signIn(user), await signIn(user)];
    const { refresh_token } = await tokensFor(elsewhere);
    assert.equal(
      headingOf(await browser.submit(await browser.visit("/oauth/logout"), { everywhere: "true" })),
      "You are signed out",
    );
    assert.deepEqual(
      [await isSignedIn(elsewhere), (await refresh(refresh_token)).status],
      [false, 400],
    );
  });
});
