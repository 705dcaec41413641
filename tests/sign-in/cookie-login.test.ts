// A person visits a site that has no OAuth code of its own, on the issuer's host or on another.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { WebSocket, WebSocketServer } from "ws";
import { URL_HEADER } from "../support/protocol.ts";
import {
  HOUR,
  ISSUER,
  MINUTE,
  assertLoginPage,
  cookiesSet,
  credentials,
  headingOf,
  startSignIn,
} from "../support/sign-in.ts";
import type { Page, UserAgent } from "../support/user-agent.ts";

const OTHER = "https://wiki.example.org";
const SITE_COOKIE = "__Host-edgewarden_site";
const { w, addUser, signIn, statusWith } = await startSignIn(`
[[routes]]
hosts = ["wiki.example.org"]
path = "/wiki/billing"
access = "isFullyAuthenticated()"
cookie_login = true

[[routes]]
hosts = ["wiki.example.org"]
path = "/wiki/**"
access = "hasRole('USER')"
cookie_login = true`);
await w.restart({ hosts: { "wiki.example.org": w.url } });
const user = await addUser();
const sockets = new WebSocketServer({ noServer: true });
w.origin.server.on("upgrade", (request, socket, head) =>
  sockets.handleUpgrade(request, socket, head, (connection) => connection.close()),
);

const userAt = (page: Page) => JSON.parse(page.text).headers["x-identity-user"];
const siteCookie = async (browser: UserAgent, url: string) =>
  (await browser.jar.getCookies(url)).find(({ key }) => key === SITE_COOKIE)!.cookieString();

/**
 * A browser that has been to `url`, and a way to call that URL with its cookie and follow nothing.
 */
async function visitor(url: string, who = user, fields: Record<string, string> = {}) {
  const browser = await signIn(who, fields);
  assert.equal(userAt(await browser.visit(url)), who.username);
  const cookie = await siteCookie(browser, url);
  return {
    browser,
    cookie,
    call: (headers = {}, method = "GET") =>
      w.call(url, { method, headers: { cookie, ...headers } }),
  };
}

for (const [place, home] of [
  ["on the issuer's host", `${ISSUER}/site/`],
  ["on another host", `${OTHER}/wiki/`],
]) {
  describe(`a site ${place}`, () => {
    const { origin } = new URL(home);

    test("sends a navigation to the login page and back to the same URL, in two tabs in either order", async () => {
      const browser = w.userAgent();
      const urls = [
        `${home}a%20b?q=%E7%85%A7+x&next=//example.net&empty=`,
        `${home}second?long=${"x".repeat(5000)}`,
      ];
      const tabs = [await browser.visit(urls[0]), await browser.visit(urls[1])];
      for (const index of [1, 0]) {
        assertLoginPage(tabs[index]);
        const page = await browser.submit(tabs[index], credentials(user));
        assert.deepEqual(
          [page.url.href, origin + w.origin.last().url, userAt(page)],
          [urls[index], urls[index], user.username],
        );
      }
    });

    test("answers a fetch or a post without a login with 401", async () => {
      for (const options of [
        {},
        { headers: { "sec-fetch-dest": "empty", accept: "text/html" } },
        { method: "POST", headers: { "sec-fetch-dest": "empty" } },
      ]) {
        const { status, headers } = await w.call(home, options);
        assert.deepEqual([status, headers.get("location")], [401, null]);
      }
    });

    test("checks the cookie with no storage call, and renews it unnoticed until the login ends", async () => {
      const { browser, cookie, call } = await visitor(home);
      const { accounts, kvReads, kvWrites, directory } = await w.count(async () => {
        for (let round = 0; round < 20; round++) assert.equal((await call()).status, 200);
      });
      assert.deepEqual({ accounts, kvReads, kvWrites }, { accounts: 0, kvReads: 0, kvWrites: 0 });
      // The revocation feed is refreshed by the clock, not by the request.
      assert.ok(directory < 10, `${directory} calls to the directory`);

      await w.advance(16 * MINUTE);
      const renewed = await browser.visit(home, {
        follow: false,
        method: "POST",
        headers: { origin },
      });
      assert.equal(userAt(renewed), user.username);
      assert.notEqual(await siteCookie(browser, home), cookie);
      assert.equal((await w.count(() => browser.visit(home))).accounts, 0);
      await w.advance(12 * HOUR);
      assertLoginPage(await browser.visit(home));
    });

    test("refuses writes and WebSocket handshakes from another site", async () => {
      const { cookie, call } = await visitor(home);
      const handshake = async (from: string) => {
        const socket = new WebSocket(w.url + new URL(home).pathname, {
          origin: from,
          headers: { cookie, [URL_HEADER]: home },
        });
        return new Promise((resolve) =>
          socket
            .once("open", () => resolve("open"))
            .once("error", (error) => resolve(error.message)),
        );
      };
      const reached = w.origin.requests.length;
      for (const headers of [
        { origin: "https://example.net" },
        { origin: "null" },
        { "sec-fetch-site": "cross-site" },
        { "sec-fetch-site": "same-site" },
      ]) {
        for (const method of ["POST", "PUT", "PATCH", "DELETE"])
          assert.equal((await call(headers, method)).status, 403);
      }
      assert.equal(await handshake("https://example.net"), "Unexpected server response: 403");
      assert.equal(w.origin.requests.length, reached);
      assert.equal((await call({ origin, "sec-fetch-site": "same-origin" }, "POST")).status, 200);
      assert.equal((await call({ "sec-fetch-site": "cross-site" })).status, 200);
      assert.equal(await handshake(origin), "open");
    });

    test("loses the person when they sign out, even if a copy of the cookie was kept", async () => {
      const { browser, call } = await visitor(home);
      assert.equal(
        headingOf(await browser.submit(await browser.visit(`${origin}/oauth/logout`))),
        "You are signed out",
      );
      await w.advance(5);
      assert.equal((await call()).status, 401);
      assertLoginPage(await browser.visit(home));
    });
  });
}

describe("a site's cookie", () => {
  const home = `${ISSUER}/site/`;

  test("is as small with 300 roles as with one", async () => {
    const roles = Array.from({ length: 299 }, (_, index) => `ROLE_DEPARTMENT_${index}`);
    await w.admin("POST", "import", { roles: roles.slice(0, 150).map((name) => ({ name })) });
    await w.admin("POST", "import", { roles: roles.slice(150).map((name) => ({ name })) });
    const few = await visitor(home);
    const many = await visitor(home, await addUser({ roles: ["ROLE_USER", ...roles] }));
    assert.equal(String(w.origin.last().headers["x-identity-authorities"]).split(",").length, 300);
    assert.ok(
      many.cookie.length < 500 && many.cookie.length <= few.cookie.length + 4,
      `${many.cookie.length} bytes`,
    );
  });

  test("follows the user's record: a lost role gives 403 and no loop, and a disabled user 401", async () => {
    const leaver = await addUser();
    const { browser, call } = await visitor(home, leaver);
    await w.admin("PATCH", `users/${leaver.id}`, { roles: [] });
    await w.advance(5);
    assert.equal((await browser.visit(home)).status, 403);
    await w.admin("PATCH", `users/${leaver.id}`, { roles: ["ROLE_USER"], disabled: true });
    await w.advance(5);
    assert.equal((await call()).status, 401);
  });

  test("counts only unaltered, on its own host and on routes with cookie login", async () => {
    const { cookie } = await visitor(home);
    const altered = cookie.slice(0, 60) + (cookie[60] === "A" ? "B" : "A") + cookie.slice(61);
    for (const [url, sent] of [
      [`${OTHER}/wiki/`, cookie],
      ["/api/echo", cookie],
      [home, altered],
      [home, cookie.replace("__Host-", "")],
    ]) {
      assert.equal((await w.call(url, { headers: { cookie: sent } })).status, 401, url);
    }
    assert.equal(await statusWith(cookie.slice(SITE_COOKIE.length + 1)), 401);
  });

  test("never reaches an origin, nor do Edgewarden's others, and an origin cannot set them", async () => {
    const { browser } = await visitor(home);
    const planted = [
      `${SITE_COOKIE}=x`,
      "__Host-edgewarden_login=x",
      "__HOST-Edgewarden_browser=x",
      "edgewarden_site=x",
      "=edgewarden_login=x",
    ];
    w.origin.on(/\/plant$/, (_, response) =>
      response
        .setHeader(
          "set-cookie",
          [...planted, "theme=dark"].map((pair) => `${pair}; Path=/; Secure`),
        )
        .end(),
    );
    for (const folder of ["/site/", "/public/"]) {
      assert.deepEqual(cookiesSet(await browser.visit(`${folder}plant`)), [
        "theme=dark; Path=/; Secure",
      ]);
      await browser.visit(folder);
      assert.equal(w.origin.last().headers.cookie, "theme=dark");
    }
  });

  test("of a remembered login outlives the browser, but a stricter route asks for the password again", async () => {
    const { browser } = await visitor(`${OTHER}/wiki/billing`, user, { "remember-me": "true" });
    await w.advance(13 * HOUR);
    const page = await browser.visit(`${OTHER}/wiki/`);
    assert.equal(userAt(page), user.username);
    assert.match(cookiesSet(page).join(), /Max-Age=\d{7}/);
    const login = await browser.visit(`${OTHER}/wiki/billing`);
    assertLoginPage(login);
    assert.equal(userAt(await browser.submit(login, credentials(user))), user.username);
  });
});

describe("handing a login to another host", () => {
  test("the ticket works once, and only in the browser that asked for it", async () => {
    const [browser, other] = [await signIn(user), w.userAgent()];
    const callback = (await browser.visit(`${OTHER}/wiki/`, { until: `${OTHER}/oauth/callback` }))
      .location!;
    const getsCookie = async (agent: UserAgent) =>
      cookiesSet(await agent.visit(callback, { follow: false })).some((line) =>
        line.startsWith(SITE_COOKIE),
      );
    assert.equal(await getsCookie(w.userAgent()), false);
    assertLoginPage(await other.visit(`${OTHER}/wiki/`));
    assert.deepEqual(
      [await getsCookie(other), await getsCookie(browser), await getsCookie(browser)],
      [false, true, false],
    );
  });

  test("a host that no route names gets no login, and a forged request no ticket", async () => {
    assert.equal(
      (
        await w.call("https://unnamed.example.net/site/", {
          headers: { "sec-fetch-dest": "document" },
        })
      ).status,
      401,
    );
    const page = await (await signIn(user)).visit("/oauth/login/site?site=https://example.net/");
    assert.deepEqual([page.status, page.location], [400, undefined]);
  });

  test("a site on plain HTTP is moved to HTTPS first", async () => {
    const { headers } = await w.call("http://wiki.example.org/wiki/?a=1", {
      headers: { "sec-fetch-dest": "document" },
    });
    assert.deepEqual(
      [headers.get("location"), headers.get("set-cookie")],
      [`${OTHER}/wiki/?a=1`, null],
    );
  });
});
