// A person signs in through another provider.
import assert from "node:assert/strict";
import { hash } from "node:crypto";
import { after, describe, test } from "node:test";
import { SignJWT, exportJWK, generateKeyPair } from "jose";
import { startOrigin } from "../support/index.ts";
import {
  type Fields,
  ISSUER,
  answerOf,
  assertLoginPage,
  authorizeUrl,
  headingOf,
  isSignedIn,
  noticeOf,
  startSignIn,
} from "../support/sign-in.ts";
import { UPSTREAM_SECRET, serveProvider } from "../support/upstream.ts";
import type { Page, UserAgent } from "../support/user-agent.ts";

const [real, mock] = [await startOrigin(), await startOrigin()];
after(() => Promise.all([real.stop(), mock.stop()]));
serveProvider(
  real,
  ["open", "closed"].map((name) => `${ISSUER}/oauth/callback/${name}`),
);

const provider = (name: string, keys: string) =>
  `[providers.${name}]\nclient_id = "edgewarden"\nclient_secret = "UPSTREAM_SECRET"\n${keys}\n`;
const { w, addUser, tokensOf, idClaims } = await startSignIn(
  provider(
    "open",
    `issuer = "${real.url}"\nlabel = "Open ID"\ncreate_users = true\nroles = ["ROLE_USER"]`,
  ) +
    provider("closed", `issuer = "${real.url}"`) +
    provider("faulty", `issuer = "${mock.url}"\ncreate_users = true`) +
    provider(
      "plain",
      `authorize_url = "${mock.url}/authorize"\ntoken_url = "${mock.url}/token"\nuserinfo_url = "${mock.url}/user"
secret_in_form = true\nscopes = ["read:user"]\nclaims = { subject = "data.id", user = "data.login" }\ncreate_users = true`,
    ),
  { vars: { UPSTREAM_SECRET } },
);

// The mock signs anyone in at once, and its token endpoint answers what the test says.
const key = await generateKeyPair("ES256");
const authorization = () =>
  new URL(mock.requests.findLast(({ url }) => url.startsWith("/authorize"))!.url, mock.url)
    .searchParams;
let tokenAnswer = async (): Promise<object> => ({});
const answerWith = (path: string, body: () => unknown) =>
  mock.on(path, (request, response) =>
    request
      .resume()
      .once("end", async () =>
        response.setHeader("content-type", "application/json").end(JSON.stringify(await body())),
      ),
  );
const endpoints = {
  authorization_endpoint: `${mock.url}/authorize`,
  token_endpoint: `${mock.url}/token`,
  jwks_uri: `${mock.url}/keys`,
};
answerWith("/.well-known/openid-configuration", () => ({ issuer: mock.url, ...endpoints }));
answerWith("/keys", async () => ({
  keys: [{ ...(await exportJWK(key.publicKey)), kid: "k", alg: "ES256" }],
}));
answerWith("/token", () => tokenAnswer());
answerWith("/user", () => ({ data: { id: 4711, login: "octo" }, email: "unverified@example.com" }));
mock.on("/authorize", (_, response) => {
  response
    .writeHead(302, {
      location: `${authorization().get("redirect_uri")}?code=c&state=${authorization().get("state")}`,
    })
    .end();
});

async function press(
  browser: UserAgent,
  name: string,
  fields: Fields = {},
  until?: string,
): Promise<Page> {
  const login = await browser.visit(authorizeUrl({ scope: "openid profile email", ...fields }));
  return browser.visit(
    login.document.querySelector(`a[href*="provider=${name}"]`)!.getAttribute("href")!,
    { until },
  );
}
const through = async (name: string, account: string, browser = w.userAgent()) =>
  browser.submit(await press(browser, name), { account });
const personIn = async (page: Page) => idClaims((await tokensOf(page)).id_token);

test("each provider is a button on the login page, in the configuration's order", async () => {
  const buttons = (await w.userAgent().visit("/oauth/login")).document.querySelectorAll("a.button");
  assert.deepEqual(
    buttons.map(({ text }) => text),
    ["Open ID", "closed", "faulty", "plain"].map((label) => `Continue with ${label}`),
  );
});

describe("through oidc-provider", () => {
  test("the first sign-in creates a user with no password, and the next finds the same one", async () => {
    const first = await personIn(await through("open", "newcomer"));
    assert.deepEqual(
      [first.preferred_username, first.email],
      ["newcomer@open", "newcomer@example.com"],
    );
    const { links, roles } = await w.admin("GET", `users/${first.sub}`);
    assert.deepEqual(
      { links, roles },
      { links: [{ provider: "open", subject: "newcomer" }], roles: ["ROLE_USER"] },
    );
    assert.equal((await personIn(await through("open", "newcomer"))).sub, first.sub);
    const browser = w.userAgent();
    assert.match(
      noticeOf(
        await browser.submit(await browser.visit("/oauth/login"), {
          username: "newcomer@open",
          password: "",
        }),
      ),
      /is wrong/,
    );
  });

  test("without create_users only a linked identity gets in, and only while its user may", async () => {
    assert.equal(headingOf(await through("closed", "linked")), "No account is linked");
    const user = await addUser({ links: [{ provider: "closed", subject: "linked" }] });
    assert.equal((await personIn(await through("closed", "linked"))).sub, user.id);
    assert.notEqual((await personIn(await through("open", "linked"))).sub, user.id);
    await w.admin("PATCH", `users/${user.id}`, { disabled: true });
    assert.equal(headingOf(await through("closed", "linked")), "This account cannot sign in");
  });

  test("a user with the same name and verified e-mail address is never taken over", async () => {
    const local = await addUser({
      username: "namesake",
      email: "namesake@example.com",
      email_verified: true,
    });
    assert.equal((await through("closed", "namesake")).status, 403);
    const outsider = await personIn(await through("open", "namesake"));
    assert.notEqual(outsider.sub, local.id);
    assert.equal(outsider.email, undefined);
    assert.deepEqual((await w.admin("GET", `users/${local.id}`)).links, []);
  });

  test("cancelling there comes back to the login page, with the app's request kept", async () => {
    const browser = w.userAgent();
    const page = await browser.submit(await press(browser, "open", { client_id: "asks" }), {
      cancel: "true",
    });
    assertLoginPage(page);
    assert.match(page.text, /Asking app/);
  });

  test("sign-ins begun in two tabs both finish", async () => {
    const browser = w.userAgent();
    const tabs = [
      await press(browser, "open", { state: "0" }),
      await press(browser, "open", { state: "1" }),
    ];
    for (const index of [1, 0])
      assert.equal(
        answerOf(await browser.submit(tabs[index], { account: "tabs" })).state,
        String(index),
      );
  });

  test("a demand for a fresh sign-in is passed on", async () => {
    for (const demand of [
      {},
      { prompt: "login" },
      { max_age: "0" },
      { prompt: "select_account" },
    ]) {
      const { location } = await press(w.userAgent(), "open", demand, real.url);
      assert.equal(
        location!.searchParams.get("prompt"),
        Object.keys(demand).length ? "login" : null,
        JSON.stringify(demand),
      );
    }
  });
});

describe("through plain OAuth 2.0", () => {
  test("the code is redeemed with PKCE and the secret, and the claims are mapped", async () => {
    tokenAnswer = async () => ({ access_token: "upstream-token" });
    const person = await personIn(await press(w.userAgent(), "plain"));
    assert.deepEqual([person.preferred_username, person.email], ["octo@plain", undefined]);
    assert.deepEqual((await w.admin("GET", `users/${person.sub}`)).links, [
      { provider: "plain", subject: "4711" },
    ]);
    const [token, user] = mock.requests.slice(-2);
    const form = new URLSearchParams(token.body.toString());
    assert.deepEqual(
      [authorization().get("scope"), form.get("client_secret"), token.headers.accept],
      ["read:user", UPSTREAM_SECRET, "application/json"],
    );
    assert.equal(
      hash("sha256", form.get("code_verifier")!, "base64url"),
      authorization().get("code_challenge"),
    );
    assert.equal(user.headers.authorization, "Bearer upstream-token");
  });

  test("a provider's refusal is an error page", async () => {
    tokenAnswer = async () => ({ error: "bad_verification_code" });
    const page = await press(w.userAgent(), "plain");
    assert.deepEqual(
      [page.status, headingOf(page)],
      [502, "The other provider did not sign you in"],
    );
  });
});

describe("a provider's answer", () => {
  function idTokenWith(change: object, signer = key.privateKey) {
    tokenAnswer = async () => {
      const claims = {
        iss: mock.url,
        aud: "edgewarden",
        sub: "someone",
        nonce: authorization().get("nonce"),
        exp: w.now() + 600,
        ...change,
      };
      return {
        id_token: await new SignJWT(claims)
          .setProtectedHeader({ alg: "ES256", kid: "k" })
          .sign(signer),
      };
    };
  }
  const callbackFor = async (browser: UserAgent) =>
    (await press(browser, "faulty", {}, `${ISSUER}/oauth/callback`)).location!.href;

  test("needs an ID token with the right signature, issuer, audience, nonce and expiry", async () => {
    const wrong = [
      { iss: real.url },
      { aud: "other" },
      { azp: "other" },
      { nonce: "other" },
      { nonce: undefined },
      { exp: w.now() - 600 },
      { exp: undefined },
      { sub: undefined },
    ];
    const stranger = (await generateKeyPair("ES256")).privateKey;
    for (const [change, signer] of [
      ...wrong.map((claims) => [claims, key.privateKey] as const),
      [{}, stranger] as const,
    ]) {
      const browser = w.userAgent();
      idTokenWith(change, signer);
      assert.deepEqual(
        [(await press(browser, "faulty")).status, await isSignedIn(browser)],
        [502, false],
        JSON.stringify(change),
      );
    }
    idTokenWith({});
    assert.ok(answerOf(await press(w.userAgent(), "faulty")).code);
  });

  test("counts once, in the browser that asked, at that provider's callback", async () => {
    idTokenWith({});
    const browser = w.userAgent();
    const callback = await callbackFor(browser);
    assert.equal((await w.userAgent().visit(callback)).status, 400);
    assert.equal((await browser.visit(callback.replace("/faulty", "/plain"))).status, 400);
    assert.equal((await browser.visit(`${callback}x`)).status, 400);
    assert.ok(answerOf(await browser.visit(callback)).code);
    assert.equal((await browser.visit(callback)).status, 400);
  });

  test("is refused if it names another issuer, or takes over ten minutes", async () => {
    idTokenWith({});
    const browser = w.userAgent();
    assert.equal(
      (await browser.visit(`${await callbackFor(browser)}&iss=${real.url}`)).status,
      502,
    );
    const callback = await callbackFor(browser);
    await w.advance(601);
    assert.equal(headingOf(await browser.visit(callback)), "This sign-in has expired");
  });
});
