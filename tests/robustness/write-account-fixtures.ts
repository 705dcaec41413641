// Writes the fixtures of second factors, invitations and self-registered clients, in the present
// storage format. tests/fixtures/stored/README.md says when to run it.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { operatorOf } from "../cli/support.ts";
import { codeOf } from "../support/accounts.ts";
import { ALLOW, PKCE, VERIFIER } from "../support/sign-in.ts";
import { ACCOUNT_CONFIG, PASSKEY_FORM, createPasskey } from "./accounts.ts";
import { FIXTURES, dump, startAt } from "./store.ts";
import { CALLBACK, addClient, addUser, authorizeUrl, signedIn } from "./support.ts";

await using w = await startAt(Date.UTC(2100, 0) / 1000, ACCOUNT_CONFIG);
const web = await addClient(w, "web");
await addUser(w, "demo-user");
const browser = await signedIn(w, "demo-user");

const appPage = await browser.visit("/oauth/login/enrol");
const app_secret = appPage.document.querySelector("#secret")!.text;
const shown = await browser.submit(appPage, { code: codeOf(app_secret, w.nowMs()) });
const [spent_code, recovery_code] = shown.document
  .querySelectorAll(".codes code")
  .map((it) => it.text);
await w.signIn("demo-user", { mfa_code: spent_code }, web);
const passkeyPage = await browser.visit("/oauth/login/enrol");
const { passkey, fields } = createPasskey(passkeyPage);
await browser.submit(passkeyPage, fields, PASSKEY_FORM);

const invited = await w.admin("POST", "users", { username: "invited" });
const invitation = (await w.admin("POST", `users/${invited.id}/invitations`, {})).url;

const { client_id } = (await w.call("/oauth/register", { json: { redirect_uris: [CALLBACK] } }))
  .body;
const back = await browser.submit(await browser.visit(authorizeUrl({ client_id, ...PKCE })), ALLOW);
const tokens = await w.call("/oauth/token", {
  form: {
    grant_type: "authorization_code",
    client_id,
    code: back.location!.searchParams.get("code")!,
    redirect_uri: CALLBACK,
    code_verifier: VERIFIER,
  },
});
const registered = { client_id, refresh_token: tokens.body.refresh_token };
await browser.visit("/api/page");
const cookie = await browser.jar.getCookieString(w.issuer);
// The alarms copy the records to KV.
await w.advance(5);

const { format } = await w.admin("GET", "export/roles");
const folder = join(FIXTURES, `accounts-${format}`);
// This fails if the folder exists: what an earlier version wrote is never replaced.
mkdirSync(folder);
const credentials = {
  web,
  cookie,
  app_secret,
  spent_code,
  recovery_code,
  passkey,
  invitation,
  registered,
};
for (const [name, value] of Object.entries({ store: await dump(w), credentials }))
  writeFileSync(join(folder, `${name}.json`), `${JSON.stringify(value, null, 1)}\n`);
await operatorOf(w).json(["export", join(folder, "export.json")]);
