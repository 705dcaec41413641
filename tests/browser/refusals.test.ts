// What a person sees when the gateway refuses, and the ways forward, in Chromium.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import type { Page } from "playwright-core";
import { type Person, addPerson } from "../support/actors.ts";
import { startBrowser } from "../support/browser.ts";
import { startWorker } from "../support/index.ts";

const onSite = `hosts = ["localhost"], cookie_login = true`;
const w = await startWorker({
  config: ({ origin }) => `
routes = [
  { paths = ["/worker.js", "/frames"], access = "permitAll" },
  { path = "/api/**", access = "isAuthenticated()" },
  { path = "/hostless/**", access = "isAuthenticated()", cookie_login = true },
  { path = "/board", access = "isAuthenticated()", ${onSite} },
  { path = "/staff/**", access = "hasAuthority('STAFF')", ${onSite} },
  { path = "/app/**", access = "isAuthenticated()", ${onSite} },
]
[branding]
name = "Acme"
[origins.demo]
url = "${origin}"`,
});
const browser = await startBrowser();
after(() => Promise.all([browser.stop(), w.stop()]));

const SITE = w.url.replace("127.0.0.1", "localhost");
const html = (path: string, body: string) =>
  w.origin.on(path, (_, response) => response.setHeader("content-type", "text/html").end(body));
html("/board", `<h1>Board</h1><form method="post" action="/app/save"><button>Save</button></form>`);
html("/staff/", "<h1>Staff</h1>");
html("/frames", `<iframe src="/board"></iframe>`);
w.origin.on("/worker.js", (_, response) =>
  response
    .setHeader("content-type", "text/javascript")
    .end(`onfetch = (event) => event.respondWith(fetch(event.request));`),
);
w.origin.on("/app/down", (_, response) => response.destroy());
const kim = await addPerson(w);

const heading = (page: Page) => page.locator("h1").textContent();

async function signIn(page: Page, { username, password }: Person): Promise<void> {
  await page.fill("#username", username);
  await page.fill("#password", password);
  await page.click("button.primary");
  await page.waitForURL(`${SITE}/**`);
}

async function signedIn(): Promise<Page> {
  const { page } = await browser.open();
  await page.goto(`${SITE}/board`);
  await signIn(page, kim);
  return page;
}

test("the sign-in page names the site, and the fragment survives it and a wrong password", async () => {
  const { page, errors } = await browser.open();
  await page.goto(`${SITE}/board#/runs/7`);
  assert.match((await page.locator(".lead").textContent()) ?? "", /to continue to localhost/);
  await page.fill("#username", kim.username);
  await page.fill("#password", "wrong");
  await page.click("button.primary");
  await page.waitForSelector(".notice");
  await signIn(page, kim);
  assert.deepEqual([page.url(), errors], [`${SITE}/board#/runs/7`, []]);
});

test("a 403 says who is signed in, and switching account leads back to the page", async () => {
  const page = await signedIn();
  assert.equal((await page.goto(`${SITE}/staff/`))?.status(), 403);
  assert.ok((await page.locator("main").textContent())?.includes(`Signed in as ${kim.username}`));
  await page.getByRole("link", { name: "Switch account" }).click();
  await signIn(page, await addPerson(w, { authorities: ["STAFF"] }));
  assert.equal(await heading(page), "Staff");
});

test("each refusal is a branded page in the reader's language, with the request id and a link", async () => {
  const page = await signedIn();
  const chinese = (await browser.open({ locale: "zh-CN" })).page;
  for (const [tab, url, status, title] of [
    [page, `${SITE}/api/a`, 401, "You need to sign in"],
    [page, `${SITE}/nowhere`, 403, "You do not have access"],
    [page, `${w.url}/oauth/nothing`, 404, "Page not found"],
    [page, `${SITE}/app/a;b`, 400, "This request is not valid"],
    [page, `${SITE}/app/down`, 502, "This site is unavailable"],
    [chinese, `${SITE}/api/a`, 401, "需要登录"],
  ] as const) {
    const response = await tab.goto(url);
    assert.deepEqual([response?.status(), await tab.title()], [status, `${title} · Acme`]);
    assert.equal(await tab.locator("code").textContent(), response?.headers()["x-request-id"]);
    assert.ok((await tab.getByRole("link").count()) > 0);
  }
});

test("scripts and programs get JSON, Java's default Accept included", async () => {
  const { page } = await browser.open();
  await page.goto(`${SITE}/frames`);
  assert.equal(
    (await page.evaluate(async () => (await fetch("/board")).json())).error,
    "unauthorized",
  );
  const accept = "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2";
  assert.equal((await w.call("/api/a", { headers: { accept } })).body.error, "unauthorized");
});

test("a frame gets a page whose link signs in, in the whole window", async () => {
  const { page } = await browser.open();
  await page.goto(`${SITE}/frames`);
  await page.frameLocator("iframe").getByRole("link", { name: "Sign in" }).click();
  await signIn(page, kim);
  assert.equal(await heading(page), "Board");
});

test("a form that is posted after the session ended leads to the sign-in, and back to the form", async () => {
  const page = await signedIn();
  await w.admin("DELETE", `users/${kim.id}/logins`);
  await page.click("button");
  await signIn(page, kim);
  assert.equal(page.url(), `${SITE}/board`);
  assert.ok(!w.origin.requests.some(({ url }) => url === "/app/save"));
});

test("behind a service worker that passes requests on, a person is still sent to the sign-in", async () => {
  const page = await signedIn();
  await page.evaluate(
    `navigator.serviceWorker.register("/worker.js").then(() => navigator.serviceWorker.ready).then(() => null)`,
  );
  await w.admin("DELETE", `users/${kim.id}/logins`);
  await page.goto(`${SITE}/board`);
  await signIn(page, kim);
  assert.equal(await heading(page), "Board");
  assert.equal(
    w.origin.requests.findLast(({ url }) => url === "/board")?.headers["sec-fetch-dest"],
    "empty",
  );
});

test("after signing out, a visitor can return to the site", async () => {
  const page = await signedIn();
  await page.goto(`${SITE}/oauth/logout`);
  await page.click("button.primary");
  const link = page.getByRole("link", { name: /Return to\slocalhost/ });
  assert.equal(await link.getAttribute("href"), `${SITE}/board`);
  await link.click();
  assert.equal(await heading(page), "Sign in");
});

test("a route with cookie login that does not name the host says so", async () => {
  const { page } = await browser.open();
  assert.equal((await page.goto(`${SITE}/hostless/a`))?.status(), 401);
  assert.match(
    (await page.locator("dd").first().textContent()) ?? "",
    /needs this host in its `hosts`/,
  );
});
