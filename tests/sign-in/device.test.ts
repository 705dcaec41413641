// The device grant (RFC 8628): a device polls while its user answers in a browser.
import assert from "node:assert/strict";
import { test } from "node:test";
import * as oidc from "openid-client";
import { assertRefused, times } from "../support/actors.ts";
import { newClientKey } from "../support/client-keys.ts";
import {
  DEVICE_GRANT,
  answerDevice,
  enterCode,
  poll,
  startDevice,
  tryDevice,
} from "../support/device.ts";
import { discover, headersAtOrigin } from "../support/openid-client.ts";
import {
  HOUR,
  MINUTE,
  assertLoginPage,
  credentials,
  headingOf,
  noticeOf,
  startSignIn,
} from "../support/sign-in.ts";
import { startWaysIn } from "../support/ways-in.ts";

const CLI = "edgewarden:cli";
const UNKNOWN = /wrong, or has expired/;
const waysIn = await startWaysIn(() => w.now());
const { w, secrets, addClient, addUser, signIn, redeem, refresh, idClaims, statusWith } =
  await startSignIn(waysIn.settings, { vars: waysIn.vars, hosts: waysIn.hosts });
const grant_types = [DEVICE_GRANT, "refresh_token"];
await addClient("tv", { name: "Living room <TV>", public: true, grant_types });
await addClient("radio", { public: true, grant_types });
const key = await newClientKey(w);
const SCOPE = { scope: "openid photos:read" };

/** Each test has its own user, since a user's guesses are limited. */
async function signedIn(fields?: Record<string, unknown>) {
  const user = await addUser(fields);
  return { user, browser: await signIn(user) };
}

async function approved(client = "tv") {
  const { user, browser } = await signedIn();
  const { user_code, device_code } = await startDevice(w, client, SCOPE);
  await answerDevice(browser, user_code);
  return { user, browser, user_code, device_code };
}

test("openid-client completes it, alone and with DPoP and private_key_jwt", async () => {
  await addClient("kiosk", { grant_types, jwks: key.jwks, require_dpop: true });
  const kiosk = await discover(w, "kiosk", oidc.PrivateKeyJwt(key.pair.privateKey));
  const bound = { DPoP: oidc.getDPoPHandle(kiosk, await oidc.randomDPoPKeyPair()) };
  const { user, browser } = await signedIn();

  async function complete(config: oidc.Configuration, options?: oidc.DPoPOptions) {
    const started = await oidc.initiateDeviceAuthorization(config, SCOPE);
    const request = await browser.submit(await browser.visit(started.verification_uri_complete!));
    await browser.submit(request, { approve: "true" });
    const first = await oidc.pollDeviceAuthorizationGrant(config, started, undefined, options);
    assert.equal(first.claims()?.sub, user.id);
    const tokens = await oidc.refreshTokenGrant(config, first.refresh_token!, undefined, options);
    assert.equal(
      (await headersAtOrigin(config, tokens.access_token, options))["x-identity-subject"],
      user.id,
    );
    return tokens.token_type;
  }
  const tv = await discover(w, "tv", oidc.None());
  const types = await Promise.all([complete(tv), complete(kiosk, bound)]);
  assert.deepEqual(types, ["bearer", "dpop"]);
});

test("only a client that lists the grant starts it, with its own scopes and credentials", async () => {
  const started = await startDevice(w, "tv");
  assert.match(started.user_code, /^[B-Z]{4}-[B-Z]{4}$/);
  assert.partialDeepStrictEqual(started, {
    verification_uri: `${w.issuer}/oauth/device`,
    expires_in: 600,
    interval: 5,
  });
  await addClient("printer", { grant_types });
  assertRefused(await tryDevice(w, "spa"), "unauthorized_client");
  assertRefused(await tryDevice(w, "tv", { scope: "other" }), "invalid_scope");
  assertRefused(await tryDevice(w, "printer"), "invalid_client", 401);
  await startDevice(w, ["printer", secrets.printer]);
});

test("the page takes the code in any case and spacing, shows client and scopes, and always asks", async () => {
  const { browser } = await approved();
  const { user_code, device_code } = await startDevice(w, "tv", SCOPE);
  const wide = user_code.replace(/./g, (it: string) =>
    String.fromCharCode(it.charCodeAt(0) + 0xfee0),
  );
  for (const typed of [
    user_code.toLowerCase(),
    user_code.replace("-", ""),
    ` ${[...user_code].join(" ")} `,
    wide,
  ]) {
    const page = await enterCode(browser, typed);
    assert.match(headingOf(page) ?? "", /^Living room <TV>/, typed);
    assert.match(page.document.querySelector(".scopes")!.text, /openid[^]*See your photos/);
    assert.ok(noticeOf(page).includes(user_code));
  }
  assertRefused(await poll(w, "tv", device_code), "authorization_pending");
});

test("no link, and no other site's form, approves a device", async () => {
  const { browser } = await signedIn();
  const { user_code, device_code, verification_uri_complete } = await startDevice(w, "tv");
  await browser.visit(`${verification_uri_complete}&approve=true`);
  const request = await enterCode(browser, user_code);
  const headers = { origin: "https://other.example", "sec-fetch-site": "cross-site" };
  const stranger = (await signedIn()).browser;
  const refusals = [
    await browser.submit(request, { approve: "true", csrf: null }),
    await browser.submit(request, { approve: "true" }, { headers }),
    await stranger.submit(request, { approve: "true" }),
  ];
  assert.deepEqual(
    refusals.map(({ status }) => status),
    [403, 403, 403],
  );
  assertRefused(await poll(w, "tv", device_code), "authorization_pending");
});

test("a denial reaches the device, and the first answer stands", async () => {
  const { browser } = await signedIn();
  const { user_code, device_code } = await startDevice(w, "tv");
  const request = await enterCode(browser, user_code);
  assert.match(noticeOf(await browser.submit(request, { approve: "false" })), /not given access/);
  assert.match(noticeOf(await browser.submit(request, { approve: "true" })), UNKNOWN);
  assertRefused(await poll(w, "tv", device_code), "access_denied");
});

test("a device code is its client's alone, works once, and a replay revokes its tokens", async () => {
  const { user, browser, user_code, device_code } = await approved();
  assertRefused(await poll(w, "radio", device_code));
  assertRefused(await poll(w, "tv", `${device_code}x`));
  await w.admin("PATCH", "clients/tv", { grant_types: [...grant_types, "authorization_code"] });
  const asCode = device_code.replace(/^[^.]+/, `ewc_${user.id}`);
  assertRefused(await redeem(asCode, { redirect_uri: undefined }, "tv"));
  const { access_token } = (await poll(w, "tv", device_code)).body;
  assert.equal(await statusWith(access_token), 200);
  assert.match(noticeOf(await enterCode(browser, user_code)), UNKNOWN);
  assertRefused(await poll(w, "tv", device_code));
  assert.equal(await statusWith(access_token), 401);

  const raced = await approved();
  const answers = await times(6, () => poll(w, "tv", raced.device_code));
  assert.equal(answers.filter(({ status }) => status === 200).length, 1);
});

test("a public device's proof binds its tokens", async () => {
  const { body } = await poll(w, "tv", (await approved()).device_code, await key.proving());
  assert.equal((await key.get(w, body.access_token)).status, 200);
  assert.equal(await statusWith(body.access_token), 401);
  assertRefused(await refresh(body.refresh_token, "tv"));
});

test("the device gets nothing if its user is disabled or signed out before it polls", async () => {
  const [disabled, out] = [await approved(), await approved()];
  await w.admin("PATCH", `users/${disabled.user.id}`, { disabled: true });
  await out.browser.submit(await out.browser.visit("/oauth/logout"));
  for (const { device_code } of [disabled, out]) assertRefused(await poll(w, "tv", device_code));
});

test("its sign-in is listed, and ends with the browser's", async () => {
  const { user, browser, device_code } = await approved();
  const tokens = (await poll(w, "tv", device_code)).body;
  const { items } = await w.admin("GET", `users/${user.id}/logins`);
  assert.ok(items.some(({ client_id }: any) => client_id === "tv"));
  await browser.submit(await browser.visit("/oauth/logout"));
  assert.equal(await statusWith(tokens.access_token), 401);
  assertRefused(await refresh(tokens.refresh_token, "tv"));
});

test("a client's rule on access holds on this page too", async () => {
  await addClient("staff-tv", { public: true, grant_types, access: "hasRole('STAFF')" });
  const { user_code, device_code } = await startDevice(w, "staff-tv");
  const { browser } = await signedIn();
  const form = await browser.visit("/oauth/device");
  assert.equal((await browser.submit(form, { user_code, approve: "true" })).status, 403);
  assertRefused(await poll(w, "staff-tv", device_code), "authorization_pending");
});

test("polling and made-up codes store nothing new, and do not reach the directory", async () => {
  const { device_code } = await startDevice(w, "tv");
  const calls = await w.count(async () => {
    for (let count = 0; count < 30; count++) await poll(w, "tv", device_code);
  });
  // What is left is the isolate's following of the feed.
  assert.ok(calls.accounts === 30 && calls.directory < 15, JSON.stringify(calls));
  for (const code of ["ewd_dev_made-up.a", "ewd_other.a", "x".repeat(9000)])
    assertRefused(await poll(w, "tv", code));
  const madeUp = (await w.objects()).find(({ name }) => name === "dev_made-up")!;
  assert.deepEqual(await w.sql(madeUp, "SELECT 1 FROM sqlite_master WHERE name = 'rows'"), []);
});

for (const [way, prepare] of Object.entries(waysIn.ways)) {
  test(`the code is kept through a sign-in ${way}`, async () => {
    const [user, signInAt] = await prepare({ w, addUser, signIn });
    const { device_code, verification_uri_complete } = await startDevice(w, "tv", SCOPE);
    const browser = w.userAgent();
    const filled = await signInAt(browser, await browser.visit(verification_uri_complete));
    await browser.submit(await browser.submit(filled), { approve: "true" });
    const { body } = await poll(w, "tv", device_code, await key.proving());
    assert.equal((await key.get(w, body.access_token)).status, 200);
    const { sub, acr } = await idClaims(body.id_token, "tv");
    assert.deepEqual([sub, acr === "urn:edgewarden:mfa"], [user.id, way.includes("factor")]);
  });
}

test("polling too soon gets slow_down, and five seconds more from then on", async () => {
  const { device_code } = await startDevice(w, "tv");
  const errors = [];
  // The clock runs on by itself, so the interval is first made far longer than any stall.
  for (const wait of [0, 5, ...Array(20).fill(0), 60, 200]) {
    await w.advance(wait);
    errors.push((await poll(w, "tv", device_code)).body.error);
  }
  assert.deepEqual(
    [...errors.slice(0, 2), ...errors.slice(-2)],
    ["authorization_pending", "authorization_pending", "slow_down", "authorization_pending"],
  );
});

test("a request survives a deploy, waits for a slow device, and expires after ten minutes", async () => {
  const { browser } = await signedIn();
  const [slow, late, unanswered] = await times(3, () => startDevice(w, "tv"));
  await w.restart();
  await answerDevice(browser, slow.user_code);
  await answerDevice(browser, late.user_code);
  await w.advance(7 * MINUTE);
  assert.equal((await poll(w, "tv", slow.device_code)).status, 200);
  await w.advance(3 * MINUTE);
  for (const { device_code } of [late, unanswered])
    assertRefused(await poll(w, "tv", device_code), "expired_token");
  assert.match(noticeOf(await enterCode(browser, unanswered.user_code)), UNKNOWN);
});

test("a user's guesses are limited, however they arrive, and a code's length too", async () => {
  const { browser } = await signedIn();
  const form = await browser.visit("/oauth/device");
  assert.equal((await browser.submit(form, { user_code: "B".repeat(9000) })).status, 400);
  const pages = await times(40, () => browser.submit(form, { user_code: "BBBB-BBBB" }));
  assert.equal(pages.filter((page) => UNKNOWN.test(noticeOf(page))).length, 30);
  assert.equal((await enterCode(browser, (await startDevice(w, "tv")).user_code)).status, 429);
  await w.advance(HOUR);
  await answerDevice(browser, (await startDevice(w, "tv")).user_code);
});

test("the command line's client manages for an administrator who has signed in lately", async () => {
  const { user_code, device_code } = await startDevice(w, CLI);
  assert.equal((await enterCode((await signedIn()).browser, user_code)).status, 403);

  const { user, browser } = await signedIn({ authorities: ["EDGEWARDEN_ADMIN"] });
  await answerDevice(browser, user_code);
  const { refresh_token } = (await poll(w, CLI, device_code)).body;
  const renewed = (await refresh(refresh_token, CLI)).body;
  const manage = async () =>
    (await w.tryAdmin("GET", "roles", undefined, { token: renewed.access_token })).status;
  assert.deepEqual([await manage(), await statusWith(renewed.access_token)], [200, 401]);
  await w.call("/oauth/revoke", { form: { client_id: CLI, token: renewed.refresh_token } });
  assert.equal(await manage(), 401);

  await w.advance(HOUR);
  const again = await startDevice(w, CLI);
  const login = await enterCode(browser, again.user_code);
  assertLoginPage(login);
  const filled = await browser.submit(login, credentials(user));
  await browser.submit(await browser.submit(filled), { approve: "true" });
  assert.equal((await poll(w, CLI, again.device_code)).status, 200);
});

test("an administrator of another user type can sign in again for the command line", async () => {
  const user = await addUser({ user_type: "staff", authorities: ["EDGEWARDEN_ADMIN"] });
  const browser = w.userAgent();
  await browser.submit(await browser.visit("/oauth/login?user_type=staff"), credentials(user));
  await w.advance(HOUR);
  const login = await enterCode(browser, (await startDevice(w, CLI)).user_code);
  assert.equal((await browser.submit(login, credentials(user))).url.pathname, "/oauth/device");
});
