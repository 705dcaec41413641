// Passkeys in Chromium, with its virtual authenticator.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import type { Page } from "playwright-core";
import { addPerson, gateway } from "../support/actors.ts";
import { startBrowser } from "../support/browser.ts";
import { startWorker } from "../support/index.ts";

const w = await startWorker({ config: gateway(), vars: { EDGEWARDEN_ISSUER: "auto" } });
const browser = await startBrowser();
after(() => Promise.all([browser.stop(), w.stop()]));
const SITE = `http://localhost:${w.port}`;
const heading = (page: Page, name: string) =>
  page.getByRole("heading", { name, exact: true }).waitFor();
const press = (page: Page, name: string) => page.getByRole("button", { name, exact: true }).click();

/** With `autofill`, the authenticator answers the login page's offer by itself. */
async function device({ algorithm = -7, verifies = true, autofill = false } = {}) {
  const { page, errors } = await browser.open();
  page.setDefaultTimeout(15_000);
  const cdp = await page.context().newCDPSession(page);
  await cdp.send("WebAuthn.enable");
  await cdp.send("WebAuthn.addVirtualAuthenticator", {
    options: {
      protocol: "ctap2",
      transport: verifies ? "internal" : "usb",
      hasResidentKey: verifies,
      hasUserVerification: verifies,
      isUserVerified: verifies,
    },
  });
  await page.addInitScript(`
    const create = navigator.credentials.create.bind(navigator.credentials);
    navigator.credentials.create = (request) => {
      request.publicKey.pubKeyCredParams = request.publicKey.pubKeyCredParams.filter(({ alg }) => alg === ${algorithm});
      return create(request);
    };
    if (!${autofill}) PublicKeyCredential.isConditionalMediationAvailable = async () => false;`);
  return { page, errors };
}

async function invited(page: Page) {
  const user = await addPerson(w, { password: null });
  const { url } = await w.admin("POST", `users/${user.id}/invitations`, {});
  await page.goto(SITE + url.slice(w.issuer.length));
  await press(page, "Create a passkey");
  await heading(page, "Recovery codes");
  await page.context().clearCookies();
  return user;
}

for (const [name, algorithm] of Object.entries({ ES256: -7, EdDSA: -8, RS256: -257 })) {
  test(`an invited person makes a passkey (${name}), and autofill signs them in with two factors`, async () => {
    const { page, errors } = await device({ algorithm, autofill: true });
    const user = await invited(page);
    assert.equal(
      (await w.admin("GET", `export/users?prefix=${user.username}`)).items[0].factors.passkeys[0]
        .algorithm,
      name,
    );
    await page.goto(`${SITE}/site/echo`, { waitUntil: "commit" });
    await page.waitForURL("**/site/echo");
    const { headers } = JSON.parse(await page.locator("pre").innerText());
    assert.deepEqual(
      JSON.parse(
        atob(
          headers["x-identity-assertion"].split(".")[1].replaceAll("-", "+").replaceAll("_", "/"),
        ),
      ).amr,
      ["pop", "mfa"],
    );
    assert.deepEqual(errors, []);
  });
}

test("a security key follows a password, and is named and removed on the account page", async () => {
  const { page, errors } = await device({ verifies: false });
  const user = await addPerson(w);
  async function logIn() {
    await page.context().clearCookies();
    await page.goto(`${SITE}/oauth/account`);
    await page.fill("#username", user.username);
    await page.fill("#password", user.password);
    await press(page, "Sign in");
  }
  await logIn();
  await page.getByRole("link", { name: "Add a passkey or an app" }).click();
  await page.fill("#name", "Blue <key>");
  await press(page, "Create a passkey");
  await heading(page, "Recovery codes");
  await logIn();
  await heading(page, "Confirm that it is you");
  await press(page, "Use a passkey");
  assert.equal(await page.getByRole("textbox", { name: "Passkey" }).inputValue(), "Blue <key>");
  await page.getByRole("textbox", { name: "Passkey" }).fill("Red");
  await press(page, "Rename");
  await page.getByRole("status").waitFor();
  assert.equal((await w.admin("GET", `users/${user.id}`)).factors.passkeys[0].name, "Red");
  await press(page, "Remove");
  await page.getByText("You have none yet.").waitFor();
  assert.deepEqual(errors, []);
});

test("an answer works once, for its own user, browser and site", async () => {
  const { page } = await device();
  const user = await invited(page);
  const other = await invited((await device()).page);
  const objects = (await w.objects()).length;
  await page.goto(`${SITE}/oauth/login`);
  assert.equal((await w.objects()).length, objects);
  await page.route("**/oauth/login", (route) => route.abort());
  const [request] = await Promise.all([
    page.waitForRequest("**/oauth/login"),
    press(page, "Use a passkey"),
  ]);
  const answer = Object.fromEntries(new URLSearchParams(request.postData()!));
  const cookie = (await page.context().cookies())
    .map(({ name, value }) => `${name}=${value}`)
    .join("; ");
  const post = async (changes: object, headers = { cookie }, site = SITE) =>
    (await w.call(`${site}/oauth/login`, { form: { ...answer, ...changes }, headers })).status;
  const encode = (text: string) => Buffer.from(text).toString("base64url");

  const stranger = await w.call(`${SITE}/oauth/login`);
  const csrf = /name="csrf" value="(.*?)"/.exec(stranger.body)![1];
  assert.equal(
    await post({ csrf }, { cookie: stranger.headers.getSetCookie()[0].split(";")[0] }),
    200,
  );
  assert.equal(await post({}, { cookie }, `http://other.localhost:${w.port}`), 200);
  assert.equal(await post({ user_handle: encode(other.id) }), 200);
  assert.equal(await post({ signature: `${answer.signature.slice(0, -8)}AAAAAAAA` }), 200);
  assert.equal((await w.events({ event: "signed_in", by: "passkey", user: user.id })).length, 0);
  assert.deepEqual([await post({}), await post({})], [303, 200]);
});
