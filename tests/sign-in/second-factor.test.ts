// Authenticator apps, recovery codes, the policy, and every way of signing in against them.
import assert from "node:assert/strict";
import { after, describe, test } from "node:test";
import { decodeJwt } from "jose";
import { EMAIL, codeOf, mailbox } from "../support/accounts.ts";
import { times } from "../support/actors.ts";
import { SECRET, startWorker } from "../support/index.ts";
import {
  ISSUER,
  answerOf,
  authorizeUrl,
  credentials,
  headingOf,
  isSignedIn,
  noticeOf,
  startSignIn,
} from "../support/sign-in.ts";
import * as standIns from "../support/stand-ins.ts";

const MFA = "urn:edgewarden:mfa";
const ASKED = "Confirm that it is you";
const SET_UP = "Set up a second factor";
const { MAIL, next } = mailbox();
const gitlab = await standIns.startStandIn("gitlab", () => w.now());
after(() => gitlab.stop());
let sms = "";
const provider = (name: string, more = "") =>
  `[providers.${name}]\npreset = "gitlab"\nclient_id = "app"\nclient_secret = "SECRET"\n${more}`;
const { w, secrets, addClient, addUser, signIn, refresh, tokensOf, tokensFor, idClaims } =
  await startSignIn(
    `[[routes]]\npath = "/basic/**"\naccess = "isUser()"\nbasic = true
[[routes]]\npath = "/vault/**"\naccess = "isMultiFactor()"\ncookie_login = true
[mfa]\nrequired = "hasRole('ADMIN')"\n${EMAIL}\n${provider("plain")}\n${provider("strong", "multi_factor = true")}
[grants.sms.one_time_code]\nchannel = "phone"\nwebhook = { service = "SMS" }
[grants.verified.verifier]\nwebhook = { service = "VERIFIER" }\nparameters = ["subject"]\nprovider = "plain"
[grants.said.asserted]\nprovider = "plain"\nparameter = "subject"
[grants.trusted]\nmulti_factor = true\nasserted = { provider = "plain", parameter = "subject" }`,
    {
      vars: { SECRET: standIns.SECRET },
      hosts: gitlab.hosts,
      services: {
        MAIL,
        SMS: async (request) => ((sms = ((await request.json()) as any).code), new Response()),
        VERIFIER: async (request) => Response.json(((await request.json()) as any).parameters),
      },
    },
  );
await w.admin("POST", "roles", { name: "ROLE_ADMIN" });
await addClient("app", {
  grant_types: ["password", "sms", "verified", "said", "trusted"],
  asserts: ["plain"],
});
const grant = (grant_type: string, form: object) =>
  w.tryToken(["app", secrets.app], { grant_type, ...form });
const withCode = (user: any, mfa_code: string) =>
  grant("password", { ...credentials(user), mfa_code });

async function logIn(user: any, browser = w.userAgent()) {
  return {
    browser,
    page: await browser.submit(await browser.visit("/oauth/login"), credentials(user)),
  };
}

let made = 0;
function addReachable(fields: object = {}) {
  const name = `mfa-${++made}`;
  const links = ["plain", "strong"].map((it) => ({ provider: it, subject: name }));
  return addUser({
    username: name,
    email: `${name}@example.com`,
    email_verified: true,
    phone: `+1555${made}`,
    links,
    ...fields,
  });
}

async function setUp(browser: any, page: any) {
  assert.equal(headingOf(page), SET_UP);
  const secret = page.document.querySelector("#secret").text;
  const shown = await browser.submit(page, { code: codeOf(secret, w.nowMs()) });
  const recovery: string[] = shown.document
    .querySelectorAll(".codes code")
    .map((it: any) => it.text);
  const code = async () => (await w.advance(30), codeOf(secret, w.nowMs()));
  return {
    secret,
    recovery,
    code,
    onward: shown.document.querySelector("a.button")?.getAttribute("href"),
  };
}

async function enrolled(fields: object = {}) {
  const user = await addReachable(fields);
  const browser = await signIn(user);
  return { user, browser, ...(await setUp(browser, await browser.visit("/oauth/login/enrol"))) };
}

describe("every way of signing in", async () => {
  const holder = await enrolled();
  const required = await addReachable({ roles: ["ROLE_ADMIN"] });
  const atPage = async (arrive: (browser: any) => Promise<any>) => {
    const browser = w.userAgent();
    const heading = headingOf(await arrive(browser));
    assert.equal(await isSignedIn(browser), false);
    return heading === ASKED || heading === SET_UP;
  };
  const needsCode = async (answer: Promise<any>) => (await answer).body.error === "mfa_required";
  const newPassword = (user: any) => ({
    new_password: credentials(user).password,
    confirm_password: credentials(user).password,
  });
  const ways: Record<string, (user: any) => Promise<boolean>> = {
    "the page": (user) => atPage(async (browser) => (await logIn(user, browser)).page),
    "remember me": (user) =>
      atPage(async (browser) =>
        browser.submit(await browser.visit("/site/"), {
          ...credentials(user),
          "remember-me": "true",
        }),
      ),
    "the JSON login": (user) => needsCode(w.call("/oauth/login", { json: credentials(user) })),
    "the password grant": (user) => needsCode(grant("password", credentials(user))),
    Basic: async (user) =>
      (await w.call("/basic/", { basic: [user.username, credentials(user).password] })).status ===
      401,
    "a provider": (user) =>
      atPage(
        (browser) => (
          (gitlab.person = { sub: user.username }),
          browser.visit("/oauth/login/upstream?provider=plain")
        ),
      ),
    "a verifier": (user) => needsCode(grant("verified", { subject: user.username })),
    "an asserted identity": (user) => needsCode(grant("said", { subject: user.username })),
    "a one-time code": async ({ phone }) => {
      sms = "";
      await w.call("/oauth/send_code", {
        basic: ["app", secrets.app],
        form: { grant_type: "sms", phone },
      });
      while (!sms) await w.logs();
      return needsCode(grant("sms", { phone, code: sms }));
    },
    "a reset link": (user) =>
      atPage(async (browser) => {
        await browser.submit(await browser.visit("/oauth/forgot"), { email: user.email });
        return browser.submit(
          await browser.visit((await next(user.email, /Reset/)).link),
          newPassword(user),
        );
      }),
    "an invitation": (user) =>
      atPage(async (browser) => {
        const { url } = await w.admin("POST", `users/${user.id}/invitations`, {});
        return browser.submit(await browser.visit(url), newPassword(user));
      }),
  };
  for (const [way, isStopped] of Object.entries(ways)) {
    test(`${way} does not skip the factor`, async () => {
      assert.deepEqual([await isStopped(holder.user), await isStopped(required)], [true, true]);
    });
  }

  test("a code, or a setting that counts as one, gets through", async () => {
    const { user, code } = holder;
    const claims = decodeJwt((await withCode(user, await code())).body.access_token);
    assert.deepEqual([claims.acr, claims.amr], [MFA, ["pwd", "otp", "mfa"]]);
    assert.equal(
      (await w.call("/oauth/login", { json: { ...credentials(user), mfa_code: await code() } }))
        .status,
      200,
    );
    assert.equal(
      (await grant("said", { subject: user.username, mfa_code: await code() })).status,
      200,
    );
    assert.equal((await grant("trusted", { subject: user.username })).status, 200);
    gitlab.person = { sub: user.username };
    assert.equal(
      headingOf(await w.userAgent().visit("/oauth/login/upstream?provider=strong")),
      "Your account",
    );
  });

  test("the ticket of the factor page sets no factor and no password", async () => {
    await w.admin("PATCH", `users/${holder.user.id}`, { password_expired: true });
    const { browser, page } = await logIn(holder.user);
    for (const path of ["enrol", "password"]) {
      page.document
        .querySelector("form:not([hidden])")!
        .setAttribute("action", `/oauth/login/${path}`);
      const fields = { new_password: "a new password", confirm_password: "a new password" };
      assert.equal((await browser.submit(page, fields)).status, 403);
    }
    const asked = await logIn(holder.user);
    assert.equal(
      headingOf(await asked.browser.submit(asked.page, { code: await holder.code() })),
      "Choose a new password",
    );
  });
});

describe("codes", () => {
  test("a code works once, however it is spaced and however many race for it", async () => {
    const { user, code, recovery } = await enrolled();
    assert.equal(recovery.length, 10);
    for (const right of [await code(), recovery[0]]) {
      const spellings = [right, right.replace(/^.../, "$& "), right.toUpperCase()];
      const answers = await times(3, (index) => withCode(user, spellings[index]));
      assert.deepEqual(answers.map(({ status }) => status).sort(), [200, 400, 400]);
    }
    await w.advance(2 * 86_400);
    assert.equal((await withCode(user, recovery[0])).status, 400);
    assert.equal((await w.admin("GET", `users/${user.id}`)).factors.recovery_codes, 9);
  });

  test("wrong answers do not keep a step's page alive", async () => {
    const { user, browser, code } = await enrolled();
    const signingIn = await logIn(user);
    const enrolling = await browser.visit("/oauth/login/enrol");
    await w.advance(9 * 60);
    const asked = await signingIn.browser.submit(signingIn.page, { code: "1" });
    const offered = await browser.submit(enrolling, { code: "1" });
    await w.advance(9 * 60);
    const secret = offered.document.querySelector("#secret")!.text;
    const late = [
      await signingIn.browser.submit(asked, { code: await code() }),
      await browser.submit(offered, { code: codeOf(secret, w.nowMs()) }),
    ];
    assert.deepEqual(
      late.map(({ status }) => status),
      [400, 400],
    );
  });

  test("wrong codes lock, and a right password resets nothing", async () => {
    const { user, code } = await enrolled();
    for (let guess = 0; guess < 5; guess++) {
      const { browser, page } = await logIn(user);
      assert.match(noticeOf(await browser.submit(page, { code: "12345" })), /code is wrong/);
    }
    assert.equal((await withCode(user, await code())).status, 400);
    await w.admin("POST", `users/${user.id}/unlock`);
    assert.equal((await withCode(user, await code())).status, 200);
  });
});

describe("the policy", () => {
  test("a session or a refresh token with one factor ends when its user comes to need two", async () => {
    const user = await addReachable();
    const browser = await signIn(user);
    const tokens = await tokensFor(browser);
    assert.equal((await browser.visit("/site/echo")).status, 200);
    await w.admin("PATCH", `users/${user.id}`, { roles: ["ROLE_USER", "ROLE_ADMIN"] });
    assert.equal((await refresh(tokens.refresh_token)).status, 400);
    const page = await browser.visit("/site/echo");
    assert.equal(headingOf(page), "Sign in");
    const { onward } = await setUp(browser, await browser.submit(page, credentials(user)));
    assert.equal((await browser.visit(onward)).url.pathname, "/site/echo");
  });

  test("a user who needs a factor cannot remove their last one", async () => {
    const user = await addReachable({ roles: ["ROLE_USER"] });
    const browser = await signIn(user);
    await setUp(browser, await browser.visit("/oauth/login/enrol"));
    const earlier = await browser.visit("/oauth/account");
    await w.admin("PATCH", `users/${user.id}`, { roles: ["ROLE_USER", "ROLE_ADMIN"] });
    assert.equal((await browser.submit(earlier, { action: "remove_app" })).status, 403);
    const { document } = await browser.visit("/oauth/account");
    assert.equal(document.querySelector("button[value=remove_app]"), null);
  });

  test("an API gets RFC 9470's challenge, and acr_values then steps the browser up", async () => {
    const browser = await signIn(await addReachable());
    const { status, headers } = await w.call("/vault/", {
      token: (await tokensFor(browser)).access_token,
    });
    assert.equal(status, 401);
    assert.match(
      headers.get("www-authenticate")!,
      /insufficient_user_authentication.*acr_values="urn:edgewarden:mfa"/,
    );
    assert.equal(
      answerOf(await browser.visit(authorizeUrl({ acr_values: MFA, prompt: "none" }))).error,
      "interaction_required",
    );
    const { onward } = await setUp(browser, await browser.visit(authorizeUrl({ acr_values: MFA })));
    const tokens = await tokensOf(await browser.visit(onward));
    assert.equal((await idClaims(tokens.id_token)).acr, MFA);
    const { body } = await w.call("/vault/", {
      token: (await refresh(tokens.refresh_token)).body.access_token,
    });
    assert.equal(decodeJwt(body.headers["x-identity-assertion"]).acr, MFA);
  });

  test("a site steps its visitor up", async () => {
    const browser = await signIn(await addReachable());
    await browser.visit("/site/echo");
    const { onward } = await setUp(browser, await browser.visit("/vault/page"));
    const page = await browser.visit(onward);
    assert.deepEqual([page.status, page.url.pathname], [200, "/vault/page"]);
  });
});

describe("changing factors", () => {
  test("needs a recent sign-in, is audited and is told by mail", async () => {
    const { user, browser, code } = await enrolled();
    assert.match((await next(user.email, /changed/)).text, /added or removed/);
    await w.advance(16 * 60);
    const remove = async () =>
      browser.submit(await browser.visit("/oauth/account"), { action: "remove_app" });
    assert.match(noticeOf(await remove()), /Sign in again/);
    assert.equal(headingOf(await browser.visit("/oauth/login/enrol")), "Sign in");
    await browser.submit((await logIn(user, browser)).page, { code: await code() });
    assert.match(noticeOf(await remove()), /have been changed/);
    await next(user.email, /changed/);
    assert.equal((await w.events({ event: "factor_removed", target: user.username })).length, 1);
    assert.equal((await grant("password", credentials(user))).status, 200);
  });

  test("an administrator's edits keep them, and a reset removes them", async () => {
    const { user, browser } = await enrolled();
    assert.equal(
      (await w.admin("PATCH", `users/${user.id}`, { phone: null, factors: {} })).factors
        .authenticator,
      true,
    );
    await w.admin("DELETE", `users/${user.id}/factors`);
    assert.deepEqual(
      [await isSignedIn(browser), (await grant("password", credentials(user))).status],
      [false, 200],
    );
  });

  test("an export has no usable secret, and a factor that cannot be opened locks its user out", async () => {
    const { user, secret, recovery } = await enrolled();
    const { items } = await w.admin("GET", `export/users?prefix=${user.username}`);
    for (const copy of [JSON.stringify(items), w.storedBytes()]) {
      for (const usable of [secret, recovery[0], recovery[0].replaceAll("-", "").toUpperCase()])
        assert.ok(!copy.includes(usable));
    }
    await using other = await startWorker({
      issuer: ISSUER,
      vars: { EDGEWARDEN_SECRET: `another ${SECRET}` },
    });
    await other.admin("POST", "import", { restore: true, users: items });
    const tryCode = async () => {
      await other.advance(30);
      return (
        await other.call("/oauth/login", {
          json: { ...credentials(user), mfa_code: codeOf(secret, other.nowMs()) },
        })
      ).status;
    };
    assert.equal(await tryCode(), 400);
    assert.equal(
      (await other.call("/oauth/login", { json: credentials(user) })).body.error,
      "mfa_required",
    );
    assert.deepEqual((await other.admin("POST", "factors/reseal")).unreadable, [user.username]);
    await other.restart({ vars: { EDGEWARDEN_SECRET_PREVIOUS: SECRET } });
    await other.admin("POST", "factors/reseal");
    await other.restart({ vars: { EDGEWARDEN_SECRET_PREVIOUS: undefined } });
    assert.equal(await tryCode(), 200);
  });
});
