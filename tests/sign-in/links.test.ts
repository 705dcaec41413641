// Invitations, password reset, address verification and sign-up.
import assert from "node:assert/strict";
import { after, describe, test } from "node:test";
import { EMAIL, mailbox } from "../support/accounts.ts";
import { eventually, times } from "../support/actors.ts";
import { startOrigin, startWorker } from "../support/index.ts";
import {
  ISSUER,
  credentials,
  headingOf,
  isSignedIn,
  noticeOf,
  startSignIn,
} from "../support/sign-in.ts";

const DEAD = "This link no longer works";
const NEW = { new_password: "a brand new password", confirm_password: "a brand new password" };
const { MAIL, mails, next } = mailbox();
let verdict = { success: true, hostname: "auth.example.com", action: "sign_up" };
const turnstile = await startOrigin((_, response) => response.end(JSON.stringify(verdict)));
after(() => turnstile.stop());
const { w, addUser, signIn } = await startSignIn(
  `${EMAIL}\n[sign_up]\nenabled = true\ndomains = ["example.com"]\nroles = ["ROLE_USER"]\nturnstile_site_key = "key"\nturnstile_secret = "TURNSTILE"`,
  {
    services: { MAIL },
    vars: { TURNSTILE: "secret" },
    hosts: { "challenges.cloudflare.com": turnstile.url },
  },
);
let made = 0;
const addReachable = (fields: object = {}) =>
  addUser({ email: `person-${++made}@example.com`, email_verified: true, ...fields });
async function ask(path: string, email: string, headers = {}) {
  const browser = w.userAgent(headers);
  return browser.submit(await browser.visit(path), { email, "cf-turnstile-response": "token" });
}
const resetLink = async (user: any) => (
  await ask("/oauth/forgot", user.email),
  (await next(user.email, /Reset/)).link
);
async function use(link: string, browser = w.userAgent()) {
  return browser.submit(await browser.visit(link), NEW);
}
const named = async (name: string) => (await w.admin("GET", `users?username=${name}`)).items[0];

describe("a reset link", () => {
  test("works once, by POST only, and ends the other sessions", async () => {
    const user = await addReachable();
    const earlier = await signIn(user);
    const link = await resetLink(user);
    const browsers = [w.userAgent(), w.userAgent(), w.userAgent()];
    const pages = await times(3, (index) => browsers[index].visit(link));
    assert.ok(await isSignedIn(earlier));
    const done = await times(3, (index) => browsers[index].submit(pages[index], NEW));
    assert.deepEqual(done.map(headingOf).sort(), [DEAD, DEAD, "Your account"]);
    assert.equal(await isSignedIn(earlier), false);
    assert.equal((await w.call("/oauth/login", { json: credentials(user) })).status, 400);
    assert.match((await next(user.email, /changed/)).text, /password was changed/);
  });

  test("dies with a new password, a new address, or an hour", async () => {
    for (const change of [
      { password: "set by an administrator" },
      { email: "moved@example.com" },
      undefined,
    ]) {
      const user = await addReachable();
      const link = await resetLink(user);
      await (change ? w.admin("PATCH", `users/${user.id}`, change) : w.advance(3601));
      assert.equal(headingOf(await w.userAgent().visit(link)), DEAD);
    }
  });

  test("answers alike for everyone, and limits mail to one address", async () => {
    const user = await addReachable();
    const others = await Promise.all(
      [{ email_verified: false }, { disabled: true }, { password: null }].map(addReachable),
    );
    const addresses = [
      ...Array(7).fill(user.email),
      "nobody@example.com",
      ...others.map(({ email }) => email),
    ];
    const before = (await w.logs()).length;
    for (const address of addresses)
      assert.match(noticeOf(await ask("/oauth/forgot", address)), /on its way/);
    const settled = async () =>
      (await w.logs())
        .slice(before)
        .filter((line) => /mail_(not_)?sent|background_failed/.test(line));
    await eventually(
      "each request is dealt with",
      async () => (await settled()).length === addresses.length,
    );
    assert.deepEqual(
      mails.filter(({ to }) => addresses.includes(to)).map(({ to }) => to),
      Array(5).fill(user.email),
    );
  });

  test("comes in the reader's language, and is never built from the request's host", async () => {
    const user = await addReachable();
    await ask("/oauth/forgot", user.email, { "accept-language": "zh-CN" });
    assert.ok((await next(user.email, /重置密码/)).link.startsWith(`${ISSUER}/oauth/link?`));
    await using unnamed = await startWorker({ config: EMAIL, services: { MAIL } });
    assert.equal((await unnamed.call("https://chosen.example/oauth/forgot")).status, 500);
  });
});

test("an invitation needs no mail service, and a mailed one proves the address", async () => {
  await using bare = await startWorker();
  const { id } = await bare.admin("POST", "users", { username: "first" });
  const { url } = await bare.admin("POST", `users/${id}/invitations`, {});
  assert.equal(headingOf(await use(url, bare.userAgent())), "Your account");
  assert.equal(headingOf(await bare.userAgent().visit(url)), DEAD);
  for (const path of ["/oauth/forgot", "/oauth/sign-up"])
    assert.equal((await bare.call(path)).status, 404);

  const user = await addReachable({ password: null, email_verified: false });
  assert.equal(
    (await w.admin("POST", `users/${user.id}/invitations`, { send: true })).url,
    undefined,
  );
  await use((await next(user.email, /Set up/)).link);
  assert.equal((await named(user.username)).email_verified, true);
});

test("a used invitation stays dead after an export and a restore", async () => {
  await using old = await startWorker({ issuer: ISSUER });
  const { id } = await old.admin("POST", "users", { username: "first" });
  const { url } = await old.admin("POST", `users/${id}/invitations`, {});
  await use(url, old.userAgent());
  const { items } = await old.admin("GET", "export/users");
  await using restored = await startWorker({ issuer: ISSUER });
  await restored.admin("POST", "import", { restore: true, users: items });
  assert.equal(headingOf(await restored.userAgent().visit(url)), DEAD);
});

test("an invitation that was ended stays dead after an export and a restore", async () => {
  await using old = await startWorker({ issuer: ISSUER });
  const { id } = await old.admin("POST", "users", { username: "first" });
  const { url } = await old.admin("POST", `users/${id}/invitations`, {});
  await old.admin("DELETE", `users/${id}/logins`);
  assert.equal(headingOf(await old.userAgent().visit(url)), DEAD);
  const { items } = await old.admin("GET", "export/users");
  await using restored = await startWorker({ issuer: ISSUER });
  await restored.admin("POST", "import", { restore: true, users: items });
  assert.equal(headingOf(await restored.userAgent().visit(url)), DEAD);
});

describe("a user of another pool", () => {
  const addStaff = () => addReachable({ user_type: "staff" });
  async function signInStaff(user: any) {
    const browser = w.userAgent();
    await browser.submit(await browser.visit("/oauth/login?user_type=staff"), credentials(user));
    return browser;
  }

  test("can sign in again when a change needs it", async () => {
    const user = await addStaff();
    const browser = await signInStaff(user);
    const change = async () =>
      browser.submit(await browser.visit("/oauth/account"), { action: "email" });
    for (const begin of [change, () => browser.visit("/oauth/login/enrol")]) {
      await w.advance(16 * 60);
      assert.equal(
        headingOf(await browser.submit(await begin(), credentials(user))),
        "Your account",
      );
    }
  });

  test("can confirm an address in another browser", async () => {
    const user = await addStaff();
    const browser = await signInStaff(user);
    await browser.submit(await browser.visit("/oauth/account"), { action: "email" });
    const other = w.userAgent();
    const login = await other.visit((await next(user.email, /Confirm/)).link);
    assert.equal((await other.submit(login, credentials(user))).url.pathname, "/oauth/link");
  });

  test("gets a reset link from their own login page", async () => {
    const user = await addStaff();
    const { document } = await w.userAgent().visit("/oauth/login?user_type=staff");
    const forgot = document.querySelector('a[href^="/oauth/forgot"]')!.getAttribute("href")!;
    assert.match(forgot, /user_type=staff/);
    await ask(forgot, user.email);
    await next(user.email, /Reset/);
  });
});

test("a new address counts once its own user confirms it, and an older link then verifies nothing", async () => {
  const user = await addReachable();
  const browser = await signIn(user);
  const links = [];
  for (const email of ["first@example.org", "second@example.org"]) {
    await browser.submit(await browser.visit("/oauth/account"), { action: "email", email });
    links.push((await next(email, /Confirm/)).link);
  }
  assert.equal((await named(user.username)).email, user.email);
  assert.equal(headingOf(await (await signIn(await addUser())).visit(links[1])), "Sign in");
  assert.match(noticeOf(await browser.submit(await browser.visit(links[1]))), /confirmed/);
  assert.equal((await named("second@example.org")).email_verified, true);
  assert.match((await next(user.email, /changed/)).text, /address was changed/);
  for (const link of links) assert.equal(headingOf(await browser.visit(link)), DEAD);
});

describe("sign-up", () => {
  test("takes no name and no password until the address is proved", async () => {
    const email = "new@example.com";
    await times(2, () => ask("/oauth/sign-up", email));
    const links = [await next(email, /Finish/), await next(email, /Finish/)];
    assert.equal(await named(email), undefined);
    assert.equal(headingOf(await use(links[0].link)), "Your account");
    assert.equal(headingOf(await use(links[1].link)), DEAD);
    const { id, roles, email_verified } = await named(email);
    assert.deepEqual([roles, email_verified], [["ROLE_USER"], true]);
    assert.match(noticeOf(await ask("/oauth/sign-up", email)), /on its way/);
    await next(email, /already have/);
    await w.admin("DELETE", `users/${id}`);
    assert.equal(headingOf(await use(links[0].link)), DEAD);
  });

  test("refuses other domains, a second recipient, and a Turnstile token from elsewhere", async () => {
    for (const email of [
      "a@example.org",
      "a@evil.example,b@example.com",
      "a@example.com\r\nBcc: b@example.com",
    ]) {
      assert.match(noticeOf(await ask("/oauth/sign-up", email)), /cannot be used/);
    }
    const good = verdict;
    for (const change of [{ success: false }, { hostname: "other.example" }, { action: "other" }]) {
      verdict = { ...good, ...change };
      assert.match(noticeOf(await ask("/oauth/sign-up", "b@example.com")), /robots/);
    }
  });
});

test("Cloudflare's binding gets the same mail", async () => {
  const binding = `import { WorkerEntrypoint } from "cloudflare:workers";
    export default class extends WorkerEntrypoint { send(mail) { console.log(JSON.stringify({ event: "bound", ...mail })); } }`;
  await using bound = await startWorker({
    config: '[email]\nfrom = "a@example.com"\nbinding = "EMAIL"',
    services: { EMAIL: binding },
  });
  const { id } = await bound.admin("POST", "users", { username: "kim", email: "kim@example.com" });
  await bound.admin("POST", `users/${id}/invitations`, { send: true });
  const [{ from, to, text }] = await bound.events({ event: "bound" });
  assert.deepEqual(
    [from, to, text.includes("/oauth/link?")],
    ["a@example.com", "kim@example.com", true],
  );
});
