// An address, a sign-in or a token counts only for what was proved about it.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { after, test } from "node:test";
import { SignJWT } from "jose";
import { addApp, addPerson, assertRefused, eventually, statusOf } from "../support/actors.ts";
import { startOrigin, startWorker } from "../support/index.ts";

const service = await startOrigin();
const SHARED = randomUUID();
const mailGrant = (name: string, verified: boolean) => `
[grants.${name}.one_time_code]
channel = "email"
require_verified_email = ${verified}
webhook = { url = "${service.url}/deliver", secret = "SHARED" }`;
const provider = (name: string, fresh: boolean) => `
[providers.${name}]
authorize_url = "${service.url}/authorize"
token_url = "${service.url}/token"
userinfo_url = "${service.url}/user"
client_id = "edgewarden"
assume_fresh = ${fresh}`;
const w = await startWorker({
  vars: { SHARED },
  config: `
routes = [{ path = "/**", access = "isAuthenticated()", issuers = ["partner"] }]
[origins.demo]
[issuers.partner]
issuer = "partner"
audience = "api"
secret = "SHARED"
${mailGrant("careful", true) + mailGrant("trusting", false)}
${provider("silent", false) + provider("prompt", true)}`,
});
after(() => Promise.all([w.stop(), service.stop()]));

test("a changed e-mail address is no longer verified, unless the change says so", async () => {
  const { id } = await addPerson(w, { email: "a@example.com", email_verified: true });
  const verifiedAfter = async (patch: object) =>
    (await w.admin("PATCH", `users/${id}`, patch)).email_verified;
  assert.equal(await verifiedAfter({ attributes: { team: "x" } }), true);
  assert.equal(await verifiedAfter({ email: "b@example.com" }), false);
  assert.equal(await verifiedAfter({ email: "c@example.com", email_verified: true }), true);
});

test("with require_verified_email, an unverified address gets no code and signs nobody in", async () => {
  const app = await addApp(w, { grant_types: ["careful", "trusting"] });
  const email = "unverified@example.com";
  await addPerson(w, { email });
  const send = (grant_type: string) =>
    w.call("/oauth/send_code", { basic: app, form: { grant_type, email } });
  assert.equal((await send("careful")).status, 202);
  await eventually(
    "it is logged",
    async () => (await w.events({ event: "code_not_sent" })).length > 0,
  );
  assert.equal(service.requests.length, 0);

  await w.advance(120);
  await send("trusting");
  await eventually("it is sent", async () => (await w.events({ event: "code_sent" })).length > 0);
  const { code } = JSON.parse(String(service.last().body));
  assertRefused(await w.tryToken(app, { grant_type: "careful", email, code }));
  assert.equal((await w.tryToken(app, { grant_type: "trusting", email, code })).status, 200);
});

test("an outside token that is bound to a key does not pass as a bearer token", async () => {
  const token = (claims: object) =>
    new SignJWT({ iss: "partner", aud: "api", sub: "s", exp: w.now() + 60, ...claims })
      .setProtectedHeader({ alg: "HS256" })
      .sign(Buffer.from(SHARED));
  assert.equal(await statusOf(w, await token({})), 200);
  assert.equal(await statusOf(w, await token({ cnf: { jkt: "a-thumbprint" } })), 401);
});

test("the console does not take a provider's old session for a fresh sign-in", async () => {
  const json = (path: string, body: object) =>
    service.on(path, (_, response) => response.end(JSON.stringify(body)));
  json("/token", { access_token: "t" });
  json("/user", { sub: "7" });
  service.on("/authorize", (request, response) => {
    const query = new URL(request.url!, service.url).searchParams;
    const location = `${query.get("redirect_uri")}?code=c&state=${query.get("state")}`;
    response.writeHead(302, { location }).end();
  });
  const links = ["silent", "prompt"].map((name) => ({ provider: name, subject: "7" }));
  await addPerson(w, { links, authorities: ["EDGEWARDEN_ADMIN"] });

  async function openConsole(name: string) {
    const browser = w.userAgent();
    const query = new URLSearchParams({
      client_id: "edgewarden-console",
      response_type: "code",
      redirect_uri: `${w.url}/oauth/admin/`,
      scope: "edgewarden:admin",
      code_challenge: "c".repeat(43),
      code_challenge_method: "S256",
    });
    const login = await browser.visit(`/oauth/authorize?${query}`);
    const link = login.document.querySelector(`a[href*="provider=${name}"]`)!;
    return (await browser.visit(link.getAttribute("href")!)).url;
  }
  assert.equal((await openConsole("silent")).searchParams.get("notice"), "unconfirmed");
  assert.ok((await openConsole("prompt")).searchParams.has("code"));
});
