// The demo's photo app in Chromium, with oidc-client-ts binding its tokens by DPoP.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { decodeJwt } from "jose";
import { startBrowser } from "../support/browser.ts";
import { startWorker } from "../support/index.ts";

const browser = await startBrowser();
after(() => browser.stop());
const SWITCH = "Bind the tokens to this browser (DPoP)";

for (const nonces of [false, true]) {
  test(`the app signs in, calls the API and refreshes, ${nonces ? "with" : "without"} nonces`, async (t) => {
    const w = await startWorker({
      config: ({ demo }) => `${demo}\n[dpop]\nnonces = ${nonces}`,
      origin: "demo",
      demoData: true,
    });
    t.after(() => w.stop());
    const { page, errors } = await browser.open({ baseURL: w.issuer });
    t.after(() => page.context().close());
    const press = (name: string) => page.getByRole("button", { name, exact: true }).click();
    const see = (text: string) => page.getByText(text).filter({ visible: true }).first().waitFor();
    const answered = (path: string) =>
      page.waitForResponse((response) => response.url() === w.issuer + path && response.ok());

    await page.goto("/");
    await page.getByLabel("Implicit").check();
    assert.ok(await page.getByLabel(SWITCH).isDisabled());
    await page.getByLabel("Code with PKCE").check();
    await page.getByLabel(SWITCH).check();
    const authorization = page.waitForRequest(/\/oauth\/authorize\?/);
    await press("Sign in");
    await page.locator("[name=username]").fill("demo-user");
    await page.locator("[name=password]").fill("demo-user-password");
    await page.keyboard.press("Enter");
    const [listing] = await Promise.all([answered("/api/photos"), press("Allow")]);
    await page.locator("#headers").getByText("demo-user", { exact: true }).waitFor();
    await see("Code flow with PKCE and DPoP");
    assert.equal(await page.locator("#who").innerText(), "demo-user");

    const sent = listing.request().headers();
    const [scheme, token] = sent.authorization.split(" ");
    const jkt = new URL((await authorization).url()).searchParams.get("dpop_jkt");
    assert.deepEqual([scheme, decodeJwt(token).cnf], ["DPoP", { jkt }]);
    assert.ok(w.origin.requests.every(({ headers }) => !headers.dpop));
    const replayed = { authorization: sent.authorization, dpop: sent.dpop };
    assert.equal((await w.call("/api/photos", { headers: replayed })).status, 401);
    assert.equal((await w.call("/api/photos", { token })).status, 401);

    await page.reload();
    await page.locator("#photos img").first().waitFor();
    const [refresh] = await Promise.all([answered("/oauth/token"), press("Refresh token")]);
    const { token_type, refresh_token } = await refresh.json();
    assert.equal(token_type, "DPoP");
    const form = { grant_type: "refresh_token", client_id: "demo-spa", refresh_token };
    assert.equal((await w.call("/oauth/token", { form })).status, 400);
    await see("Token refreshed");
    await page.getByLabel("Title of a new photo").fill("Harbour at dusk");
    await press("Add photo");
    await see("Harbour at dusk");

    await press("Sign out");
    await see("Demo accounts");
    assert.deepEqual(errors, []);
  });
}
