// A person in Chromium uses the demo's photo app and its site. No page may log an error or break
// its CSP.
import assert from "node:assert/strict";
import { after, describe, test } from "node:test";
import type { BrowserContextOptions, Page } from "playwright-core";
import { startBrowser } from "../support/browser.ts";
import { startOrigin } from "../support/index.ts";
import { authorizeUrl, credentials, startSignIn } from "../support/sign-in.ts";
import { UPSTREAM_SECRET, serveProvider } from "../support/upstream.ts";

const [browser, upstream, otherApp] = await Promise.all([
  startBrowser(),
  startOrigin(),
  startOrigin(),
]);
after(() => Promise.all([browser.stop(), upstream.stop(), otherApp.stop()]));
const settings = `
[[routes]]
hosts = ["localhost"]
path = "/wiki/**"
access = "hasRole('USER')"
cookie_login = true

[providers.campus]
label = "Campus"
issuer = "${upstream.url}"
client_id = "edgewarden"
client_secret = "UPSTREAM_SECRET"
create_users = true
roles = ["ROLE_USER"]`;
const { w, addClient, addUser, redeem, statusWith } = await startSignIn(settings, {
  issuer: undefined,
  origin: "demo",
  vars: { UPSTREAM_SECRET },
});
await w.loadDemoData();
serveProvider(upstream, [`${w.issuer}/oauth/callback/campus`]);

/** To a browser, localhost is another site than 127.0.0.1. */
const onOtherSite = (url: string) => url.replace("127.0.0.1", "localhost");
const redirect_uri = onOtherSite(`${otherApp.url}/callback`);
await addClient("other", { redirect_uris: [redirect_uri], auto_approve: [] });
const otherAppUrl = (fields = {}) => authorizeUrl({ client_id: "other", redirect_uri, ...fields });
const redeemAtOtherApp = (answer: URLSearchParams) =>
  redeem(answer.get("code") ?? "", { redirect_uri }, "other");

type Person = { username: string };

/** A test with a new user in a new browser profile. */
function visit(
  name: string,
  steps: (page: Page, user: Person) => Promise<void>,
  options: BrowserContextOptions = {},
) {
  test(name, async (t) => {
    const [{ page, errors }, user] = await Promise.all([
      browser.open({ baseURL: w.issuer, ...options }),
      addUser(),
    ]);
    t.after(() => page.context().close());
    await steps(page, user);
    assert.deepEqual(errors, []);
  });
}

const press = (page: Page, name: string) => page.getByRole("button", { name, exact: true }).click();
const see = (page: Page, text: string | RegExp) =>
  page.getByText(text).filter({ visible: true }).first().waitFor();

/** By keyboard alone. */
async function logIn(page: Page, user: Person) {
  await page.waitForURL(/\/oauth\/login\?/);
  await page.bringToFront();
  await page.locator("#username:focus").waitFor();
  await page.keyboard.insertText(user.username);
  await page.keyboard.press("Tab");
  await page.keyboard.insertText(credentials(user).password);
  await page.keyboard.press("Enter");
}

async function begin(page: Page, flow = "Code with PKCE") {
  await page.goto("/");
  await page.getByLabel(flow).check();
  await press(page, "Sign in");
}

async function enterApp(page: Page, user: Person, flow?: string) {
  await begin(page, flow);
  await logIn(page, user);
  await press(page, "Allow");
  await seeAlbum(page, user);
}

async function seeAlbum(page: Page, { username }: Person) {
  await page.locator("#headers").getByText(username, { exact: true }).waitFor();
  assert.ok((await page.locator("#photos img").count()) > 0);
  assert.equal(page.url(), `${w.issuer}/app/`);
}

async function addPhoto(page: Page, title: string) {
  await page.getByLabel("Title of a new photo").fill(title);
  await press(page, "Add photo");
}

describe("the photo app", () => {
  visit(
    "signs in with the code flow, shows the token, refreshes it, and shows a 403 for a missing scope",
    async (page, user) => {
      await enterApp(page, user);
      await addPhoto(page, "<b>Harbour</b>");
      await see(page, "<b>Harbour</b>");
      const claims = await page.locator("#claims").innerText();
      assert.match(claims, /demo-spa/);
      await press(page, "Refresh token");
      await see(page, "Token refreshed");
      assert.notEqual(await page.locator("#claims").innerText(), claims);
      await press(page, "Drop write scope");
      await see(page, "refreshed without photos:write");
      await addPhoto(page, "Refused");
      await see(page, "403 insufficient_scope");
    },
  );

  for (const flow of ["Code with PKCE", "Implicit"]) {
    visit(
      `signs out after signing in with ${flow}, which ends the token and the login`,
      async (page, user) => {
        const call = page.waitForRequest("**/api/photos");
        await enterApp(page, user, flow);
        await press(page, "Refresh token");
        await see(page, "Token refreshed");
        const token = (await call).headers().authorization.replace("Bearer ", "");
        assert.equal(await statusWith(token), 200);
        await press(page, "Sign out");
        if (flow === "Implicit") {
          await see(page, "Sign out?");
          await press(page, "Sign out");
        }
        await see(page, "Demo accounts");
        await w.advance(5);
        assert.equal(await statusWith(token), 401);
        await press(page, "Sign in");
        await page.waitForURL(/\/oauth\/login\?/);
      },
    );
  }

  visit(
    "is told of a denied consent, and then gets only the scopes of a partial one",
    async (page, user) => {
      await begin(page);
      await logIn(page, user);
      await press(page, "Deny");
      await see(page, "Access was denied");
      await press(page, "Sign in");
      await page.getByLabel("Add and delete your photos").uncheck();
      await press(page, "Allow");
      await seeAlbum(page, user);
      assert.deepEqual(await page.locator("#scopes li").allTextContents(), [
        "openid",
        "profile",
        "email",
        "photos:read",
      ]);
      await addPhoto(page, "Refused");
      await see(page, "403 insufficient_scope");
    },
  );

  for (const first of [0, 1]) {
    visit(
      `finishes sign-ins begun in two tabs, the ${first ? "newer" : "older"} one first`,
      async (page, user) => {
        const tabs = [page, await page.context().newPage()];
        for (const tab of tabs) {
          await begin(tab);
          await tab.waitForURL(/\/oauth\/login\?/);
        }
        if (first) tabs.reverse();
        for (const tab of tabs) {
          await logIn(tab, user);
          await see(tab, "wants to use your account");
        }
        for (const tab of tabs) {
          await tab.bringToFront();
          await press(tab, "Allow");
          await seeAlbum(tab, user);
        }
      },
    );
  }

  visit("signs in through another provider", async (page) => {
    await begin(page);
    await page.getByRole("link", { name: "Continue with Campus" }).click();
    await page.getByLabel("Account", { exact: true }).fill("student");
    await press(page, "Continue");
    await press(page, "Allow");
    await seeAlbum(page, { username: "student@campus" });
  });
});

describe("an app on another site", () => {
  const posted = () =>
    new URLSearchParams(
      otherApp.requests.findLast(({ method }) => method === "POST")?.body.toString(),
    );

  visit(
    "needs no second login, and the pages' CSP lets a redirect and a form_post through to it",
    async (page, user) => {
      await enterApp(page, user);
      await page.goto(otherAppUrl());
      await press(page, "Allow");
      await page.waitForURL(`${redirect_uri}?*`);
      assert.equal((await redeemAtOtherApp(new URL(page.url()).searchParams)).status, 200);
      await page.goto(otherAppUrl({ response_mode: "form_post" }), { waitUntil: "commit" });
      await page.waitForURL(redirect_uri);
      assert.equal((await redeemAtOtherApp(posted())).status, 200);
    },
  );

  visit(
    "gets its code with JavaScript off",
    async (page, user) => {
      await page.goto(otherAppUrl({ response_mode: "form_post", state: "no script" }));
      await logIn(page, user);
      for (const button of ["Allow", "Continue"]) await press(page, button);
      await page.waitForURL(redirect_uri);
      assert.deepEqual(
        [posted().get("state"), (await redeemAtOtherApp(posted())).status],
        ["no script", 200],
      );
    },
    { javaScriptEnabled: false },
  );
});

visit(
  "cookie login comes back to the same URL, carries over to another host, and ends on both at sign-out",
  async (page, user) => {
    const [site, wiki] = [
      `${w.issuer}/site/identity?a=1&b=%E7%85%A7`,
      onOtherSite(`${w.issuer}/wiki/echo?c=2`),
    ];
    await page.goto(site);
    await logIn(page, user);
    await page.waitForURL(site);
    await see(page, `Signed in as ${user.username}`);
    assert.equal(await page.evaluate("document.cookie"), "");

    const { headers } = await (await page.goto(wiki))!.json();
    assert.deepEqual(
      [page.url(), headers["x-identity-user"], headers.cookie],
      [wiki, user.username, undefined],
    );

    await page.goto("/oauth/account");
    await press(page, "Sign out");
    await see(page, "You are signed out");
    for (const url of [site, wiki]) {
      await page.goto(url);
      assert.equal(new URL(page.url()).pathname, "/oauth/login");
    }
  },
);
