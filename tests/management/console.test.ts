// The console in Chromium, against the real Worker. The tests share one signed-in tab, in order.
import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { after, afterEach, test } from "node:test";
import type { Page } from "playwright-core";
import { importAll } from "../spring/support.ts";
import { userWithFactor } from "../support/accounts.ts";
import { startBrowser } from "../support/browser.ts";
import { startWorker } from "../support/index.ts";

const MARKUP = "<img src=x onerror=alert(1)>";
const SCHOOLS = `[[routes]]\npath = "/schools"\naccess = "body.year > 2000"\npost_filter = "filterObject.owner == authentication.name"`;
const config =
  (more = "") =>
  ({ demo }: { demo: string }) =>
    `${demo}\n${SCHOOLS}\n[revocation]\nwindow = "1s"\n${more}`;
const [w, browser] = await Promise.all([
  startWorker({ demoData: true, config: config() }),
  startBrowser(),
]);
after(() => Promise.all([w.stop(), browser.stop()]));
await importAll(w, {
  roles: [{ name: "ROLE_BARE" }],
  clients: [{ client_id: "a/b?c#d", name: MARKUP }],
  users: Array.from({ length: 60 }, (_, index) => ({ username: `member-${index + 10}` })),
});
const [{ id: userId }] = (await w.admin("GET", "users?username=demo-user")).items;

const { page, errors } = await browser.open({ viewport: { width: 1280, height: 800 } });
afterEach(() => assert.deepEqual(errors.splice(0), []));

const button = (name: string) => page.getByRole("button", { name, exact: true });
const follow = (name: string) => page.getByRole("link", { name, exact: true }).click();
const field = (label: string) => page.getByLabel(label, { exact: true });
const see = (text: string, on = page) =>
  on.getByText(text).filter({ visible: true }).first().waitFor();
const storedToken = async () =>
  (await page.evaluate(() => sessionStorage.getItem("edgewarden.token")))!;

/** Presses a button, and then its twin in the dialog that asks. */
async function confirm(name: string) {
  await button(name).first().click();
  await page.getByRole("dialog").getByRole("button", { name, exact: true }).click();
}

async function signIn(on: Page, url: string, username: string) {
  await on.goto(url);
  await on.getByRole("button", { name: "Sign in", exact: true }).click();
  await on.locator("[name=username]").fill(username);
  await on.locator("[name=password]").fill(`${username}-password`);
  await on.keyboard.press("Enter");
}

test("a user without the authority is told why, and offered another account", async () => {
  const other = await browser.open();
  await signIn(other.page, `${w.url}/oauth/admin`, "demo-user");
  await see("Sign-in was refused: The scope edgewarden:admin needs the authority", other.page);
  await other.page.getByRole("button", { name: "Use another account" }).click();
  await other.page.locator("[name=password]").waitFor();
  await other.page.close();
});

test("an administrator signs in and arrives at the view that was asked for, with a token that no origin takes", async () => {
  await signIn(page, `${w.url}/oauth/admin/#/roles`, "demo-admin");
  await see("ROLE_BARE");
  await see("demo-admin");
  assert.equal(page.url(), `${w.url}/oauth/admin/#/roles`);
  assert.equal((await w.call("/api/x", { token: await storedToken() })).status, 401);
  assert.match(
    (await w.call("/oauth/admin/")).headers.get("content-security-policy")!,
    /script-src 'self';.*frame-ancestors 'none'/,
  );
});

test("a role with no description is edited, and its description cleared again", async () => {
  await follow("ROLE_BARE");
  assert.equal(await field("Description").inputValue(), "");
  for (const description of ["Holds nothing", null]) {
    const edited = await field("Description").elementHandle();
    await field("Description").fill(description ?? "");
    await button("Save changes").click();
    await edited!.waitForElementState("hidden");
    assert.equal((await w.admin("GET", "roles/ROLE_BARE")).description, description);
  }
});

test("a service with only an id is made by keyboard, and its secret is shown once and works", async () => {
  await follow("Clients");
  await see("demo-spa");
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await field("Client ID").waitFor();
  for (const key of ["Tab", "ArrowDown", "ArrowDown", "Tab"]) await page.keyboard.press(key);
  await page.keyboard.type("reports");
  await field("Client ID").press("Enter");
  const secret = await field("Client secret").inputValue();
  await button("Done").press("Enter");
  await follow("Secrets");
  await see("Delete secret");
  assert.ok(!(await page.content()).includes(secret));
  const token = await w.clientToken(["reports", secret]);
  assert.equal((await w.call("/api/photos", { token })).status, 200);
});

test("a refused form keeps what was typed, and a lost update is refused", async () => {
  await follow("Details");
  await field("Redirect URIs").fill("not a URL");
  await button("Save changes").click();
  await see("must be an absolute URL");
  assert.equal(await field("Redirect URIs").inputValue(), "not a URL");
  await w.admin("PATCH", "clients/reports", { name: "Changed elsewhere" });
  await field("Redirect URIs").fill("https://reports.example.com/");
  await button("Save changes").click();
  await button("Load the latest version").click();
  await page.waitForFunction(() =>
    [...document.querySelectorAll("input")].some((input) => input.value === "Changed elsewhere"),
  );
  assert.deepEqual((await w.admin("GET", "clients/reports")).redirect_uris, []);
});

test("deleting asks first, and a stray Enter cancels; markup in a record stays text", async () => {
  await follow("Clients");
  await see(MARKUP);
  await follow("a/b?c#d");
  await button("Delete client").click();
  await page.keyboard.press("Enter");
  await page.getByRole("dialog").waitFor({ state: "detached" });
  const path = `clients/${encodeURIComponent("a/b?c#d")}`;
  await w.admin("GET", path);
  await confirm("Delete client");
  await see("Client deleted");
  assert.equal((await w.tryAdmin("GET", path)).status, 404);
});

test("users are paged, searched and created", async () => {
  await follow("Users");
  await button("Load more").click();
  await see("member-69");
  await page.getByRole("searchbox").fill("zzz");
  await see("No user matches");
  await page.getByRole("searchbox").fill("demo-user@example.com");
  await page.getByRole("link", { name: "demo-user" }).waitFor();
  await follow("New user");
  await field("Username").fill("curator");
  await field("Password").fill("curator-password");
  await field("ROLE_USER").check();
  await button("Create user").click();
  await see("Delete user");
  assert.equal(
    (await w.call("/site/x", { token: (await w.signIn("curator")).access_token })).status,
    200,
  );
});

test("administrators are marked, and a role shows its members and a name that hasRole misses", async () => {
  await w.admin("POST", "roles", { name: "KEEPERS", permissions: ["EDGEWARDEN_ADMIN"] });
  await w.admin("POST", "users", { username: "deputy", roles: ["KEEPERS"] });
  await page.goto(`${w.url}/oauth/admin/#/roles/KEEPERS/members`);
  await see("never matches the role KEEPERS");
  await see("deputy");
  await page.goto(`${w.url}/oauth/admin/#/users?prefix=de`);
  await see("demo-user");
  const marked = page.getByRole("row").filter({ hasText: "Administrator" }).getByRole("link");
  assert.deepEqual(await marked.allInnerTexts(), ["demo-admin", "deputy"]);
});

test("choosing a kind of client keeps what was typed", async () => {
  await page.goto(`${w.url}/oauth/admin/#/clients?new`);
  await field("Client ID").fill("gallery");
  await field("Browser app").check();
  await button("Create client").click();
  await see("Delete client");
  assert.partialDeepStrictEqual(await w.admin("GET", "clients/gallery"), {
    public: true,
    grant_types: ["authorization_code", "refresh_token"],
    scopes: ["openid", "profile", "email", "photos:read", "photos:write"],
  });
});

test("a device is made, and a client's keys and switches are set and cleared", async () => {
  await page.goto(`${w.url}/oauth/admin/#/clients?new`);
  await field("Client ID").fill("tv");
  await field("Device").check();
  await button("Create client").click();
  await see("Delete client");
  assert.ok(await field("device_code").isChecked());
  const form = { client_id: "tv" };
  assert.equal((await w.call("/oauth/device_authorization", { form })).status, 200);

  const { publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const jwks = { keys: [publicKey.export({ format: "jwk" })] };
  await page.goto(`${w.url}/oauth/admin/#/clients/reports`);
  await page.getByRole("heading", { name: "reports" }).waitFor();
  for (const isOn of [true, false]) {
    await page.getByText("Keys and proofs").click();
    const edited = await field("Public keys").elementHandle();
    await field("Public keys").fill(isOn ? JSON.stringify(jwks) : "");
    await field("JWKS URI").fill(isOn ? "" : `${w.origin.url}/keys`);
    for (const label of ["Require DPoP", "Require PAR", "Accept the endpoint as audience"])
      await field(label).setChecked(isOn);
    await button("Save changes").click();
    await edited!.waitForElementState("hidden");
    assert.partialDeepStrictEqual(await w.admin("GET", "clients/reports"), {
      jwks: isOn ? jwks : null,
      jwks_uri: isOn ? null : `${w.origin.url}/keys`,
      require_dpop: isOn,
      require_par: isOn,
      accept_endpoint_audience: isOn,
    });
  }
});

test("self-registered clients are listed apart, blocked and unblocked", async () => {
  const client_id = "https://assistant.example.com/client.json";
  await w.admin("POST", "clients", {
    client_id,
    name: MARKUP,
    public: true,
    self_registered: true,
  });
  await follow("Clients");
  await see("demo-spa");
  await field("Self-registered only").check();
  await page.getByRole("link", { name: "demo-spa" }).waitFor({ state: "detached" });
  await follow(client_id);
  await confirm("Block");
  await see("Client blocked");
  const path = `clients/${encodeURIComponent(client_id)}`;
  const blocked = { enabled: false, self_registered: true };
  assert.partialDeepStrictEqual(await w.admin("GET", path), blocked);
  await button("Unblock").click();
  await button("Block").waitFor();
  assert.equal((await w.admin("GET", path)).enabled, true);
});

test("the security tab makes an invitation and resets factors, which the audit trail shows", async () => {
  await w.admin("POST", "import", { restore: true, users: [userWithFactor("forgetful")] });
  const [{ id }] = (await w.admin("GET", "users?username=forgetful")).items;
  await page.goto(`${w.url}/oauth/admin/#/users/${id}/security`);
  await see("Authenticator app");
  await confirm("Reset factors");
  await see("No second factor");
  await button("Make an invitation link").click();
  const invited = await w.userAgent().visit(await field("Invitation link").first().inputValue());
  assert.ok(invited.document.querySelector("[name=new_password]"));
  await button("Done").click();
  await follow("Audit");
  const row = await page.getByRole("row", { name: "user_factors_reset" }).innerText();
  assert.match(row, new RegExp(`forgetful\\s+${id}\\s+factors`));
});

test("a user is unlocked, and signed out everywhere", async () => {
  const { access_token: token } = await w.signIn();
  await w.tryToken("demo-app", {
    grant_type: "password",
    username: "demo-user",
    password: "wrong",
  });
  await page.goto(`${w.url}/oauth/admin/#/users/${userId}/logins`);
  await button("Unlock").click();
  await button("Unlock").waitFor({ state: "detached" });
  assert.equal((await w.admin("GET", `users/${userId}/lockout`)).failures, 0);
  await see("demo-app");
  await confirm("Sign out everywhere");
  await see("Not signed in anywhere");
  assert.equal((await w.call("/api/x", { token })).status, 401);
  await follow("Approvals");
  await see("No approvals");
});

test("a key is rotated, and the audit trail says by whom", async () => {
  await follow("Keys");
  await button("Rotate").click();
  await see("Published, not yet signing");
  await follow("Audit");
  assert.match(await page.getByRole("row", { name: "key_rotated" }).innerText(), /user demo-admin/);
});

test("the explainer shows the route, its parts and the origin's headers", async () => {
  await follow("Explain");
  await field("URL or path").fill("/api/admin/stats");
  await field("User").fill("demo-user");
  await button("Explain").click();
  await see("Refused with 403");
  await field("User").fill("demo-admin");
  await button("Explain").click();
  await see("Headers for the origin");
  assert.match(await page.locator(".steps").innerText(), /true\s+hasRole\('ADMIN'\)/);
});

test("the explainer takes a request's body and a response, and shows them as text", async () => {
  await field("Method").selectOption("POST");
  await field("URL or path").fill("/schools");
  await page.getByText("Bodies, for body rules and MCP").click();
  await field("Request body").fill("{year");
  await button("Explain").click();
  await see("The body is not JSON");
  const kept = JSON.stringify({ owner: "demo-admin", name: MARKUP });
  await field("Request body").fill('{"year": 2001}');
  await field("Response body").fill(`[${kept}, {"owner": "other"}]`);
  await button("Explain").click();
  await see("Response for the caller");
  assert.deepEqual(await page.locator("pre").allInnerTexts(), ['{"year": 2001}', `[${kept}]`]);
});

test("a token is inspected and revoked", async () => {
  const token = await w.clientToken();
  await follow("Tokens");
  await field("Token").fill(token);
  await button("Inspect").click();
  await confirm("Revoke");
  await see("Token revoked");
  assert.equal((await w.call("/api/x", { token })).status, 401);
});

test("an outage and an ended sign-in each offer the way on", async () => {
  await w.failObjects({ namespace: "directory" });
  await follow("Roles");
  await see("The service is unavailable");
  await w.failObjects(null);
  await w.advance(1000);
  await button("Try again").click();
  await button("Sign in again").click();
  await see("ROLE_BARE");
});

test("signing out ends the token and the login", async () => {
  const token = await storedToken();
  await button("Sign out").click();
  await page.waitForURL(/\/oauth\/logout/);
  await button("Sign out").click();
  await button("Sign in").click();
  await page.locator("[name=password]").waitFor();
  assert.equal((await w.tryAdmin("GET", "roles", undefined, { token })).status, 401);
});

test("on a host of its own the console signs in through the issuer, and fits a phone", async () => {
  const host = `http://localhost:${w.port}`;
  await w.restart({ config: config(`[admin]\nurl = "${host}"`) });
  await page.setViewportSize({ width: 375, height: 700 });
  await signIn(page, `${host}/oauth/admin/`, "demo-admin");
  await see("demo-spa");
  assert.equal(new URL(page.url()).origin, host);
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
  for (const section of ["Clients", "Users", "Roles", "Keys", "Audit"]) {
    await follow(section);
    await page.getByRole("heading", { name: section, level: 1 }).waitFor();
    const table = page.locator(".table").filter({ visible: true }).first();
    assert.ok(await table.evaluate((it) => it.scrollWidth <= it.clientWidth), section);
  }
});
