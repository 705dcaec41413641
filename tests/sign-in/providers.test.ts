// The presets, and what a provider decides about its people.
import assert from "node:assert/strict";
import { generateKeyPairSync, hash, sign } from "node:crypto";
import { after, describe, test } from "node:test";
import {
  ISSUER,
  authorizeUrl,
  credentials,
  headingOf,
  isSignedIn,
  noticeOf,
  startSignIn,
} from "../support/sign-in.ts";
import { APPLE_KEY, type Kind, SECRET, startStandIn } from "../support/stand-ins.ts";
import type { Page, UserAgent } from "../support/user-agent.ts";

const [OURS, PARTNER, STRANGER] = ["1", "2", "3"].map(
  (n) => `${n.repeat(8)}-0000-0000-0000-000000000000`,
);
const at = {} as Record<Kind, Awaited<ReturnType<typeof startStandIn>>>;
for (const kind of ["google", "microsoft", "github", "gitlab", "apple"] as const) {
  at[kind] = await startStandIn(kind, () => w.now());
  after(() => at[kind].stop());
}
const provider = (name: string, lines: string) =>
  `[providers.${name}]\nclient_id = "app"\n${lines}\n`;
const preset = (kind: string, more = "", name = kind) =>
  provider(name, `preset = "${kind}"\nclient_secret = "SECRET"\ncreate_users = true\n${more}`);
const { w, addUser, signIn, tokensFor, statusWith } = await startSignIn(
  preset("google", `access = "claims.email matches '.*@example[.]com'"`) +
    preset("microsoft", `tenants = ["${OURS}", "${PARTNER}"]`) +
    preset("microsoft", `tenants = ["${OURS}"]\ntrust_email = true`, "entra") +
    preset(
      "microsoft",
      'issuer = "https://login.microsoftonline.com/organizations/v2.0"',
      "anyone",
    ) +
    preset("github") +
    preset(
      "gitlab",
      'group_roles = { "acme/ops" = ["ROLE_OPS", "ROLE_UNMADE"], 7 = "ROLE_USER" }',
    ) +
    provider(
      "apple",
      'preset = "apple"\nteam_id = "TEAM"\nkey_id = "KEY"\nprivate_key = "P8"\ncreate_users = true',
    ),
  {
    vars: { SECRET, P8: String(APPLE_KEY.privateKey.export({ format: "pem", type: "pkcs8" })) },
    hosts: Object.assign({}, ...Object.values(at).map(({ hosts }) => hosts)),
  },
);
await w.admin("POST", "roles", { name: "ROLE_OPS" });
await w.admin("POST", "roles", { name: "ROLE_OWN" });

async function arrive(kind: Kind, person: object, name: string = kind, browser = w.userAgent()) {
  at[kind].person = person;
  let page = await browser.visit(`/oauth/login/upstream?provider=${name}`);
  // Another site's post carries no SameSite cookie.
  if (kind === "apple") page = await browser.submit(page, {}, { headers: { cookie: "" } });
  return { browser, page };
}
const named = async (name: string) =>
  (await w.admin("GET", `users?username=${encodeURIComponent(name)}`)).items[0];
const lastRefusal = async () => (await w.events({ event: "refused" })).at(-1).reason;

describe("presets", () => {
  test("Google, whose rule sees only a verified address", async () => {
    const person = { sub: "g1", email: "kim@example.com" };
    assert.equal((await arrive("google", { ...person, email_verified: false })).page.status, 403);
    assert.equal(await named("kim@example.com"), undefined);
    assert.ok(
      await isSignedIn((await arrive("google", { ...person, email_verified: true })).browser),
    );
    assert.equal((await named("kim@example.com")).username, "kim@example.com@google");
    const moved = await arrive("google", {
      sub: "g1",
      email: "kim@example.org",
      email_verified: true,
    });
    assert.deepEqual([moved.page.status, await isSignedIn(moved.browser)], [403, false]);
  });

  test("Microsoft, with long codes and only the listed tenants", async () => {
    const person = { preferred_username: "lee", email: "lee@example.com" };
    assert.ok(
      await isSignedIn((await arrive("microsoft", { ...person, sub: "m1", tid: PARTNER })).browser),
    );
    assert.equal((await named("lee@microsoft")).email, null);
    await arrive("microsoft", { ...person, sub: "m1", tid: PARTNER, xms_edov: "1" });
    assert.equal((await named("lee@microsoft")).email, "lee@example.com");
    assert.equal((await arrive("microsoft", { sub: "m2", tid: STRANGER })).page.status, 403);
    const iss = `https://login.microsoftonline.com/${STRANGER}/v2.0`;
    assert.equal((await arrive("microsoft", { sub: "m2", tid: OURS, iss })).page.status, 502);
    await arrive("microsoft", { sub: "m3", tid: OURS, email: "max@example.com" }, "entra");
    assert.equal((await named("max@example.com")).email_verified, true);
    await arrive("microsoft", { sub: "m4", tid: OURS }, "anyone");
    assert.match(await lastRefusal(), /many tenants.*`tenants`/);
  });

  test("GitHub, whose verified address needs a second call and whose errors have status 200", async () => {
    at.github.answers["/user/emails"] = [
      { email: "old@example.com", primary: false, verified: true },
      { email: "octo@example.com", primary: true, verified: true },
    ];
    await arrive("github", { id: 4711, login: "octo", email: "public@example.com" });
    const { email, links } = await named("octo@github");
    assert.deepEqual(
      [email, links],
      ["octo@example.com", [{ provider: "github", subject: "4711" }]],
    );
    at.github.answers.token = { error: "bad_verification_code" };
    assert.equal((await arrive("github", { id: 4711 })).page.status, 502);
    assert.match(await lastRefusal(), /bad_verification_code/);
    delete at.github.answers.token;
  });

  test("Apple, with a signed secret, a posted callback and booleans as text", async () => {
    const { browser } = await arrive("apple", {
      sub: "0.1",
      email: "a@relay.example",
      email_verified: "true",
    });
    assert.ok(await isSignedIn(browser), await lastRefusal());
    assert.equal((await named("a@relay.example")).email_verified, true);
  });
});

describe("following the provider", () => {
  const fromGitlab = (sub: string, more: object) => {
    at.gitlab.answers["/userinfo"] = { sub, ...more };
    return arrive("gitlab", { sub });
  };

  test("groups give and take their roles, and leave the others", async () => {
    const { browser } = await fromGitlab("1", {
      preferred_username: "ops",
      groups: ["acme/ops", 7, "other"],
    });
    const user = await named("ops@gitlab");
    assert.deepEqual(user.roles, ["ROLE_OPS", "ROLE_USER"]);
    await w.admin("PATCH", `users/${user.id}`, { roles: [...user.roles, "ROLE_OWN"] });
    const { access_token } = await tokensFor(browser);
    await fromGitlab("1", { preferred_username: "ops", groups: "7" });
    const later = await named("ops@gitlab");
    assert.deepEqual(
      [later.roles, await statusWith(access_token)],
      [["ROLE_USER", "ROLE_OWN"], 401],
    );
    await fromGitlab("1", { preferred_username: "ops", groups: "7" });
    assert.equal((await named("ops@gitlab")).revision, later.revision);
  });

  test("an address is not verified by a mark that came with another", async () => {
    const typed = "typed@example.com";
    const cases = [
      [{ email: typed }, { email: "own@example.com", verified_email: true }],
      [{ email_verified: true }, { email: typed, email_verified: false }],
    ];
    const verified = [];
    for (const [index, [signed, userinfo]] of cases.entries()) {
      const sub = `mark-${index}`;
      at.gitlab.answers["/userinfo"] = { sub, preferred_username: sub, ...userinfo };
      await arrive("gitlab", { sub, ...signed });
      const { id, email_verified } = await named(`${sub}@gitlab`);
      verified.push(email_verified);
      await w.admin("DELETE", `users/${id}`);
    }
    assert.deepEqual(verified, [false, false]);
  });

  test("a passkey follows the provider that created its user, and cannot replace it", async () => {
    const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
    const public_key = publicKey.export({ format: "jwk" });
    const passkey = { id: "AQ", name: "Key", algorithm: "ES256", public_key, created_at: 1 };
    const links = [{ provider: "gitlab", subject: "left" }];
    await w.admin("POST", "import", {
      users: [{ username: "left@gitlab", links, factors: { passkeys: [passkey] } }],
    });
    const { id } = await named("left@gitlab");
    const signsIn = async (browser: UserAgent, page: Page) => {
      const form = page.document.querySelector("form[data-passkey]")!;
      const { challenge, rpId } = JSON.parse(form.getAttribute("data-passkey")!);
      const client = Buffer.from(
        JSON.stringify({ type: "webauthn.get", challenge, origin: ISSUER }),
      );
      const verifiedWithNoCounter = Buffer.from([5, 0, 0, 0, 0]);
      const data = Buffer.concat([hash("sha256", rpId, "buffer"), verifiedWithNoCounter]);
      const signed = Buffer.concat([data, hash("sha256", client, "buffer")]);
      const answer = {
        credential_id: passkey.id,
        user_handle: Buffer.from(id).toString("base64url"),
        client_data: client.toString("base64url"),
        authenticator_data: data.toString("base64url"),
        signature: sign("sha256", signed, privateKey).toString("base64url"),
      };
      await browser.submit(page, answer, { form: "form[data-passkey]" });
      return isSignedIn(browser);
    };
    const alone = async (browser = w.userAgent()) =>
      signsIn(browser, await browser.visit("/oauth/login"));
    const { browser, page } = await fromGitlab("left", { preferred_username: "left" });
    assert.deepEqual([await signsIn(browser, page), await alone()], [true, false]);
    await w.admin("PATCH", `users/${id}`, { username: "left" });
    assert.equal(await alone(), true);
  });

  test("the name and address change, and another user's address links nobody", async () => {
    const local = await addUser({ email: "taken@example.com", email_verified: true });
    await fromGitlab("2", {
      preferred_username: "a",
      email: "a@example.com",
      email_verified: true,
    });
    const { id } = await named("a@gitlab");
    await fromGitlab("2", {
      preferred_username: "b",
      name: "B",
      email: "b@example.org",
      email_verified: true,
    });
    const moved = await w.admin("GET", `users/${id}`);
    assert.deepEqual(
      [moved.username, moved.email, moved.attributes],
      ["b@gitlab", "b@example.org", { name: "B" }],
    );
    await fromGitlab("2", { preferred_username: "b", email: local.email, email_verified: true });
    assert.equal((await w.admin("GET", `users/${id}`)).email, null);
    assert.deepEqual((await w.admin("GET", `users/${local.id}`)).links, []);
  });
});

describe("the account page", () => {
  const press = async (browser: any, action: string) =>
    browser.submit(
      await browser.visit("/oauth/account"),
      { provider: "github", action },
      { form: "form:has([value=github])" },
    );

  test("links and unlinks a provider after a recent sign-in", async () => {
    const user = await addUser();
    const browser = await signIn(user);
    at.github.person = { id: 99, login: "mine" };
    await w.advance(16 * 60);
    assert.match(noticeOf(await press(browser, "link")), /Sign in again/);
    await signIn(user, {}, browser);
    assert.match(noticeOf(await press(browser, "link")), /has been linked/);
    assert.match(noticeOf(await press(await signIn(await addUser()), "link")), /someone else/);
    const through = await arrive("github", { id: 99, login: "mine" });
    assert.match(through.page.text, new RegExp(`<bdi>${user.username}</bdi>`));
    assert.match(noticeOf(await press(browser, "unlink")), /unlinked/);
    assert.deepEqual((await w.admin("GET", `users/${user.id}`)).links, []);
    assert.equal(await isSignedIn(through.browser), false);
  });

  test("does not take a provider's old session for a recent sign-in", async () => {
    const person = { sub: "g3", email: "g3@example.com", email_verified: true };
    const headings = [];
    for (const auth_time of [w.now() - 3600, w.now()]) {
      const { browser } = await arrive("google", { ...person, auth_time });
      headings.push(headingOf(await browser.visit("/oauth/login/enrol")));
    }
    assert.deepEqual(headings, ["Sign in", "Set up a second factor"]);
  });

  test("keeps a person's last way in", async () => {
    const { browser } = await arrive("github", { id: 100, login: "only" });
    assert.equal((await press(browser, "unlink")).status, 403);
  });
});

describe("going straight to a provider", () => {
  test("by idp_hint, and with another account offered after a sign-out", async () => {
    at.google.person = { sub: "g2", email: "g2@example.com", email_verified: true };
    const browser = w.userAgent();
    await tokensFor(browser, { idp_hint: "google" });
    assert.equal(at.google.asked.prompt, undefined);
    await browser.submit(await browser.visit("/oauth/logout"));
    await tokensFor(browser, { idp_hint: "google" });
    assert.equal(at.google.asked.prompt, "select_account");
    assert.equal(
      headingOf(await w.userAgent().visit(authorizeUrl({ idp_hint: "unknown" }))),
      "Sign in",
    );
  });

  test("stops at the login page if the provider's user is of another pool", async () => {
    const page = await w
      .userAgent()
      .visit(authorizeUrl({ idp_hint: "google", user_type: "staff" }));
    assert.equal(headingOf(page), "Sign in");
  });

  test("when it is the only way in, and then no password works", async () => {
    const user = await addUser();
    await w.restart({
      config: ({ demo }) => `${demo}\n[login]\npasswords = false\n${preset("google")}`,
    });
    assert.ok(await isSignedIn(w.userAgent()));
    const { status, body } = await w.call("/oauth/login", { json: credentials(user) });
    assert.deepEqual(
      [status, body.error_description],
      [400, "Signing in by password is turned off."],
    );
    at.google.error = "access_denied";
    const page = await w.userAgent().visit("/oauth/account");
    assert.match(noticeOf(page), /cancelled/);
    assert.equal(page.document.querySelector("#password"), null);
  });
});
