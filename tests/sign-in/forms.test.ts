// What holds for every page: its forms cannot be forged, it cannot be framed, text stays text, and
// it speaks the reader's language.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import {
  ALLOW,
  answerOf,
  authorizeUrl,
  credentials,
  headingOf,
  isSignedIn,
  noticeOf,
  startSignIn,
} from "../support/sign-in.ts";
import type { Page } from "../support/user-agent.ts";

const MARKUP = `"'><img src=x id=injected>`;
const LOGO = "https://static.example.com/logo.svg";
const { w, addClient, addUser, signIn } = await startSignIn(
  `[branding]\nname = "Harbour <Photos>"\nlogo = "${LOGO}"\ncolour = "#0b7a5c"`,
);
await addClient("marked", { name: MARKUP, scopes: ["<i/id=injected>"], auto_approve: [] });
await addClient("approved", { name: MARKUP, auto_approve: [] });
const user = await addUser({ username: MARKUP, email: `${MARKUP}@example.com` });
const expired = await addUser({ username: `${MARKUP}2`, password_expired: true });
const browser = await signIn(user, {}, w.userAgent({ "user-agent": MARKUP }));
await browser.submit(await browser.visit(authorizeUrl({ client_id: "approved" })), ALLOW);

/** One of each, with markup wherever a user, a client or a request has a say. */
async function allPages(headers: Record<string, string> = {}): Promise<Record<string, Page>> {
  const stranger = w.userAgent(headers);
  const login = await stranger.visit(
    authorizeUrl({ client_id: "approved", login_hint: MARKUP, state: MARKUP }),
  );
  return {
    login,
    expired: await stranger.submit(login, credentials(expired)),
    consent: await browser.visit(
      authorizeUrl({ client_id: "marked", scope: undefined, state: MARKUP }),
      { headers },
    ),
    formPost: await browser.visit(authorizeUrl({ response_mode: "form_post", state: MARKUP }), {
      headers,
    }),
    account: await browser.visit("/oauth/account", { headers }),
    signOut: await browser.visit(`/oauth/logout?state=${MARKUP}`, { headers }),
    signedOut: await stranger.visit("/oauth/logout"),
    error: await stranger.visit(authorizeUrl({ client_id: MARKUP })),
  };
}
const pages = await allPages();

describe("every page", () => {
  test("has a strict policy with a fresh nonce, and is neither framed nor cached", () => {
    const nonces = Object.entries(pages).map(([name, { headers, document }]) => {
      const policy = headers.get("content-security-policy")!;
      const nonce = document.querySelector("style")!.getAttribute("nonce");
      for (const directive of [
        "default-src 'none'",
        "frame-ancestors 'none'",
        "base-uri 'none'",
        `script-src 'nonce-${nonce}'`,
      ]) {
        assert.ok(policy.split("; ").includes(directive), `${name}: ${directive}`);
      }
      assert.doesNotMatch(policy, /unsafe|\*/);
      assert.deepEqual(
        ["x-frame-options", "cache-control", "referrer-policy"].map((header) =>
          headers.get(header),
        ),
        ["DENY", "no-store", "same-origin"],
      );
      assert.equal(
        document.querySelectorAll("script").length,
        ["formPost", "login"].includes(name) ? 1 : 0,
      );
      return nonce;
    });
    assert.equal(new Set(nonces).size, nonces.length);
  });

  test("shows markup as text", () => {
    for (const [name, { document }] of Object.entries(pages))
      assert.equal(document.querySelector("#injected"), null, name);
    for (const { document } of [pages.login, pages.consent, pages.account, pages.signOut])
      assert.ok(document.querySelector("main")!.text.includes(MARKUP));
    assert.equal(answerOf(pages.formPost, "form_post").state, MARKUP);
  });

  test("has the operator's name, logo and colour", () => {
    for (const { document, headers } of Object.values(pages)) {
      assert.equal(document.querySelector("header")!.text.trim(), "Harbour <Photos>");
      assert.equal(document.querySelector("header img")!.getAttribute("src"), LOGO);
      assert.match(document.querySelector("style")!.text, /--brand:#0b7a5c/);
      assert.match(
        headers.get("content-security-policy")!,
        /img-src [^;]*https:\/\/static\.example\.com/,
      );
    }
  });

  test("labels its fields, and tells password managers what they are", () => {
    const purposes = ({ document }: Page) =>
      document
        .querySelectorAll("[autocomplete]")
        .map((field) => field.getAttribute("autocomplete"));
    assert.deepEqual(purposes(pages.login), ["username webauthn", "current-password"]);
    assert.deepEqual(purposes(pages.expired), ["username", "new-password", "new-password"]);
    assert.deepEqual(purposes(pages.account), [
      "username",
      "current-password",
      "new-password",
      "new-password",
    ]);
    for (const { document } of Object.values(pages)) {
      for (const field of document.querySelectorAll("input:not([type=hidden]):not([hidden])")) {
        assert.ok(
          field.closest("label") ?? document.querySelector(`label[for=${field.id}]`),
          field.toString(),
        );
      }
    }
  });

  test("comes in Chinese to a browser that prefers it", async () => {
    const chinese = await allPages({ "accept-language": "fr, zh-CN;q=0.9, en;q=0.8" });
    for (const [name, page] of Object.entries(chinese)) {
      assert.deepEqual(
        [pages[name], page].map(({ document }) =>
          document.querySelector("html")!.getAttribute("lang"),
        ),
        ["en", "zh-CN"],
      );
      assert.match(headingOf(page)!, /\p{Script=Han}/u, name);
    }
  });
});

test("ui_locales wins over the browser's language, through a failed login and on to the consent page", async () => {
  const [visitor, reader] = [w.userAgent({ "accept-language": "en" }), await addUser()];
  const failed = await visitor.submit(
    await visitor.visit(authorizeUrl({ client_id: "asks", ui_locales: "zh-CN" })),
    { username: "nobody", password: "x" },
  );
  assert.match(noticeOf(failed), /账号或密码不正确/);
  assert.match((await visitor.submit(failed, credentials(reader))).text, /查看你的照片/);
});

describe("forged forms", () => {
  const passwords = { new_password: "a forged password", confirm_password: "a forged password" };
  const tokenIn = (page: Page) =>
    page.document.querySelector("[name=csrf]")!.getAttribute("value")!;

  for (const [name, open, fields] of [
    ["login", () => browser.visit("/oauth/login"), credentials(user)],
    [
      "new password",
      async () => browser.submit(await browser.visit("/oauth/login"), credentials(expired)),
      passwords,
    ],
    ["consent", () => pages.consent, ALLOW],
    [
      "change password",
      () => pages.account,
      { action: "password", current_password: credentials(user).password, ...passwords },
    ],
    ["end login", () => pages.account, { action: "end_login" }],
    ["withdraw", () => pages.account, { action: "withdraw" }],
    ["sign-out", () => pages.signOut, { everywhere: "true" }],
  ] as const) {
    test(`${name} needs this browser's token, from this origin`, async () => {
      const page = await open();
      for (const [change, headers] of [
        [{ csrf: null }, {}],
        [{ csrf: tokenIn(pages.login) }, {}],
        [{}, { origin: "https://example.net", "sec-fetch-site": "cross-site" }],
        [{}, { origin: "https://app.example.com", "sec-fetch-site": "same-site" }],
      ] as const) {
        const form = "action" in fields ? `form:has([value=${fields.action}])` : "form";
        const answer = await browser.submit(page, { ...fields, ...change }, { headers, form });
        // An app may post a sign-out request, so that one is answered with the question.
        assert.ok(
          answer.status === 403 || headingOf(answer) === "Sign out?",
          `${JSON.stringify([change, headers])}: ${answer.status}`,
        );
        assert.equal(await isSignedIn(browser), true);
      }
    });
  }

  test("a consent form does not outlive a change of user", async () => {
    const shared = await signIn(await addUser());
    const consent = await shared.visit(authorizeUrl({ client_id: "asks" }));
    await signIn(await addUser(), {}, shared);
    assert.equal((await shared.submit(consent, ALLOW)).status, 403);
  });

  for (const path of ["/oauth/logout", "/oauth/login", "/oauth/account"]) {
    test(`another site's post, which comes without cookies, changes none at ${path}`, async () => {
      const { headers } = await w.call(path, {
        form: { csrf: "x" },
        headers: { origin: "https://example.net", "sec-fetch-site": "cross-site" },
      });
      assert.deepEqual(headers.getSetCookie(), []);
    });
  }
});

test("a browser that asks for neither language gets the operator's", async () => {
  await w.restart({ config: ({ demo }) => `${demo}\n[branding]\nlanguage = "zh"` });
  const heading = async (language: string) =>
    headingOf(await w.userAgent({ "accept-language": language }).visit("/oauth/login"));
  assert.deepEqual([await heading("fr"), await heading("en-GB")], ["登录", "Sign in"]);
});
