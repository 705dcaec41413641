// A person approves apps, and looks after approvals, logins and their password on the account page.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import {
  ALLOW,
  type Fields,
  HOUR,
  ISSUER,
  answerOf,
  authorizeUrl,
  credentials,
  headingOf,
  isSignedIn,
  noticeOf,
  startSignIn,
} from "../support/sign-in.ts";
import type { Page, UserAgent } from "../support/user-agent.ts";

const { w, addClient, addUser, signIn, refresh, tokensOf, tokensFor, statusWith } =
  await startSignIn(`[login]\napproval_ttl = "2h"`);
const url = (fields: Fields = {}) =>
  authorizeUrl({ client_id: "asks", scope: "openid photos:read photos:write", ...fields });
const ticked = (page: Page) =>
  page.document
    .querySelectorAll("[type=checkbox][checked]")
    .map((box) => box.getAttribute("name")!.replace("scope.", ""));
const newcomer = async () => signIn(await addUser());
const approve = async (browser: UserAgent, fields: Fields = {}) =>
  tokensOf(
    await browser.submit(await browser.visit(url(fields)), ALLOW),
    fields.client_id ?? "asks",
  );
const isAsked = async (browser: UserAgent, fields: Fields = {}) =>
  /wants to use your account/.test(headingOf(await browser.visit(url(fields))) ?? "");

describe("the consent page", () => {
  test("names the app and its host, and has a ticked box with a description for each scope", async () => {
    const page = await (await newcomer()).visit(url());
    assert.deepEqual(ticked(page), ["openid", "photos:read", "photos:write"]);
    assert.match(
      page.document.querySelector("main")!.text,
      /Asking app.*Know who you are.*See your photos.*Add and delete your photos.*app\.example\.com/s,
    );
  });

  test("denying, or unticking everything, tells the app access_denied and approves nothing", async () => {
    const browser = await newcomer();
    for (const [fields, request] of [
      [{ user_oauth_approval: "false" }, url()],
      [
        { ...ALLOW, "scope.photos:read": null },
        authorizeUrl({ client_id: "asks", scope: "photos:read" }),
      ],
    ] as const) {
      const { error, code, state, iss } = answerOf(
        await browser.submit(await browser.visit(request), fields),
      );
      assert.deepEqual([error, code, state, iss], ["access_denied", undefined, "s", ISSUER]);
    }
    assert.equal(await isAsked(browser, { scope: "openid" }), true);
  });

  test("gives only the scopes that were both asked for and ticked", async () => {
    const browser = await newcomer();
    const tokens = await tokensOf(
      await browser.submit(await browser.visit(url()), {
        ...ALLOW,
        "scope.photos:write": null,
        "scope.email": "true",
      }),
      "asks",
    );
    assert.equal(tokens.scope, "openid photos:read");
    assert.deepEqual(
      [await statusWith(tokens.access_token), await statusWith(tokens.access_token, "POST")],
      [200, 403],
    );
    const asked = await Promise.all(
      ["openid photos:read", "photos:write", "email"].map((scope) => isAsked(browser, { scope })),
    );
    assert.deepEqual(asked, [false, true, true]);
  });

  test("cannot be answered by a parameter in the URL", async () => {
    assert.equal(
      await isAsked(await newcomer(), { ...ALLOW, scope: "openid", "scope.openid": "true" }),
      true,
    );
  });

  test("leaves out auto-approved scopes, unless prompt=consent asks", async () => {
    await addClient("half", { auto_approve: ["openid"] });
    const browser = await newcomer();
    assert.equal(await isAsked(browser, { client_id: "half", scope: "openid" }), false);
    assert.deepEqual(ticked(await browser.visit(url({ client_id: "half" }))), [
      "photos:read",
      "photos:write",
    ]);
    assert.equal(
      (await approve(browser, { client_id: "half" })).scope,
      "openid photos:read photos:write",
    );
    assert.equal(
      ticked(await browser.visit(url({ client_id: "half", prompt: "consent" }))).length,
      3,
    );
  });

  test("still comes after a login when prompt asks for both", async () => {
    const [user, browser] = [await addUser(), w.userAgent()];
    assert.equal(
      ticked(
        await browser.submit(
          await browser.visit(url({ client_id: "web", prompt: "login consent" })),
          credentials(user),
        ),
      ).length,
      3,
    );
  });
});

describe("an approval", () => {
  test("is remembered for that user and client, in any browser", async () => {
    await addClient("another", { auto_approve: [] });
    const user = await addUser();
    await approve(await signIn(user));
    const browser = await signIn(user);
    assert.deepEqual(
      [
        await isAsked(browser),
        await isAsked(browser, { client_id: "another" }),
        await isAsked(await newcomer()),
      ],
      [false, true, true],
    );
  });

  test("expires scope by scope", async () => {
    const browser = await newcomer();
    await approve(browser, { scope: "email" });
    await w.advance(HOUR);
    await approve(browser, { scope: "profile" });
    assert.equal(await isAsked(browser, { scope: "email profile" }), false);
    await w.advance(HOUR + 1);
    assert.deepEqual(
      [await isAsked(browser, { scope: "email" }), await isAsked(browser, { scope: "profile" })],
      [true, false],
    );
  });

  test("does not pass to a new client with the same id", async () => {
    await addClient("reborn", { auto_approve: [] });
    const browser = await newcomer();
    await approve(browser, { client_id: "reborn" });
    await w.admin("DELETE", "clients/reborn");
    await addClient("reborn", { auto_approve: [] });
    assert.equal(await isAsked(browser, { client_id: "reborn" }), true);
  });
});

describe("the account page", () => {
  const account = (browser: UserAgent) => browser.visit("/oauth/account");
  const loginId = (page: Page, text: string) =>
    page.document
      .querySelectorAll("form.row")
      .find((row) => row.text.includes(text))!
      .querySelector("[name=id]")!
      .getAttribute("value")!;

  test("withdraws an approval, and with it the app's tokens", async () => {
    const browser = await newcomer();
    const [tokens, others] = [await approve(browser), await tokensFor(browser)];
    const page = await browser.submit(await account(browser), {
      action: "withdraw",
      client_id: "asks",
    });
    assert.match(noticeOf(page), /withdrawn/);
    assert.doesNotMatch(page.text, /Asking app/);
    await w.advance(5);
    assert.deepEqual(
      [await statusWith(tokens.access_token), (await refresh(tokens.refresh_token, "asks")).status],
      [401, 400],
    );
    assert.equal(await statusWith(others.access_token), 200);
    assert.equal(await statusWith((await approve(browser)).access_token), 200);
  });

  test("shows where the person is signed in, and ends a login there; nobody else can", async () => {
    const user = await addUser();
    const phone = w.userAgent({
      "user-agent": "Mozilla/5.0 (Android 15) Firefox/140.0",
      "cf-connecting-ip": "203.0.113.7",
    });
    const [browser, stranger] = [
      await signIn(user),
      await newcomer(),
      await signIn(user, {}, phone),
    ];
    const page = await account(browser);
    assert.match(page.text, /Firefox on Android.*203\.0\.113\.7/s);
    const end = { action: "end_login", id: loginId(page, "Firefox on Android") };
    const tokens = await tokensFor(phone);
    await stranger.submit(await account(stranger), end, { form: "form.row" });
    assert.equal(await isSignedIn(phone), true);
    assert.doesNotMatch((await browser.submit(page, end)).text, /Firefox on Android/);
    assert.deepEqual(
      [
        await isSignedIn(phone),
        (await refresh(tokens.refresh_token)).status,
        await isSignedIn(browser),
      ],
      [false, 400, true],
    );
  });

  test("changes the password for someone who knows the old one, and ends every other login", async () => {
    const user = await addUser();
    const [browser, elsewhere] = [await signIn(user), await signIn(user)];
    const change = {
      action: "password",
      new_password: "a new password",
      confirm_password: "a new password",
    };
    assert.match(
      noticeOf(
        await browser.submit(await account(browser), { ...change, current_password: "wrong" }),
      ),
      /current password is wrong/,
    );
    assert.equal(await isSignedIn(elsewhere), true);
    assert.match(
      noticeOf(
        await browser.submit(await account(browser), {
          ...change,
          current_password: credentials(user).password,
        }),
      ),
      /has been changed/,
    );
    assert.deepEqual([await isSignedIn(browser), await isSignedIn(elsewhere)], [true, false]);
    await signIn(user, { password: "a new password" });
  });
});
