// Signing out after the session has expired, and what a session's age does to its cookies.
import assert from "node:assert/strict";
import { test } from "node:test";
import { decodeJwt } from "jose";
import { times } from "../support/actors.ts";
import {
  GOODBYE,
  HOUR,
  LOGIN_COOKIE,
  authorizeUrl,
  credentials,
  headingOf,
  startSignIn,
} from "../support/sign-in.ts";

const { w, addUser, signIn, tokensFor, refresh, statusWith } = await startSignIn(`
[[routes]]
path = "/vault/**"
access = "isFullyAuthenticated()"
cookie_login = true`);

test("after the session has expired, a logout with its ID token ends its tokens", async () => {
  for (const sameBrowser of [true, false]) {
    const browser = await signIn(await addUser());
    const tokens = await tokensFor(browser);
    await w.advance(13 * HOUR);
    const query = new URLSearchParams({
      id_token_hint: tokens.id_token,
      post_logout_redirect_uri: GOODBYE,
    });
    const page = await (sameBrowser ? browser : w.userAgent()).visit(`/oauth/logout?${query}`);
    assert.equal(page.location?.href, GOODBYE);
    assert.equal((await refresh(tokens.refresh_token)).body.error, "invalid_grant");
  }
});

test('"Sign out everywhere" from an expired session does not claim what it did not do', async () => {
  const user = await addUser();
  const [browser, other] = [await signIn(user), await signIn(user)];
  const [own, others] = [await tokensFor(browser), await tokensFor(other)];
  const account = await browser.visit("/oauth/account");
  await w.advance(13 * HOUR);
  const page = await browser.submit(account, { everywhere: "true" });
  assert.equal(headingOf(page), "This browser is not signed in");
  assert.equal((await refresh(own.refresh_token)).status, 400);
  assert.equal((await refresh(others.refresh_token)).status, 200);
});

test("a copied remember-me cookie does not become a fresh sign-in when its owner signs in again", async () => {
  const user = await addUser();
  const browser = await signIn(user, { "remember-me": "true" });
  assert.equal((await browser.visit("/vault/x")).url.pathname, "/vault/x");
  const copies = (await browser.jar.getCookies(w.issuer)).filter(({ key }) => key !== LOGIN_COOKIE);
  const cookie = copies.map((copy) => copy.cookieString()).join("; ");
  assert.equal((await w.call("/vault/x", { headers: { cookie } })).status, 200);

  await w.advance(13 * HOUR);
  const again = await browser.submit(await browser.visit("/vault/x"), credentials(user));
  assert.deepEqual([again.status, again.url.pathname], [200, "/vault/x"]);
  assert.equal((await w.call("/vault/x", { headers: { cookie } })).status, 401);
});

test("the account page ends nobody else's session, however many grants its user has had", async () => {
  const { access_token, id_token } = await tokensFor(await signIn(await addUser()));
  const browser = await signIn(await addUser());
  for (let round = 0; round < 13; round++) {
    await times(20, () => browser.visit(authorizeUrl({ response_type: "token" })));
    await w.advance(10);
  }
  const page = await browser.visit("/oauth/account");
  const id = String(decodeJwt(id_token).sid);
  await browser.submit(page, { id }, { form: "form:has([value=end_login])" });
  assert.equal(await statusWith(access_token), 200);
});
