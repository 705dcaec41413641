// Writes the fixtures of the present storage format. tests/fixtures/stored/README.md says when to
// run it.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { operatorOf } from "../cli/support.ts";
import { FIXTURES, dump, startAt } from "./store.ts";
import { addClient, addUser, authorizeUrl, signedIn } from "./support.ts";

await using w = await startAt(Date.UTC(2100, 0) / 1000);
await w.admin("POST", "roles", { name: "ROLE_EDITOR", permissions: ["photo:edit"] });
const web = await addClient(w, "web");
await addUser(w, "demo-user", {
  email: "demo-user@example.com",
  roles: ["ROLE_EDITOR"],
  attributes: { city: "杭州" },
});

const browser = await signedIn(w, "demo-user");
await browser.submit(await browser.visit(authorizeUrl()), { user_oauth_approval: "true" });
const { access_token, refresh_token } = await w.signIn("demo-user", {}, web);
const revoked_token = await w.clientToken(web);
await w.call("/oauth/revoke", { basic: web, form: { token: revoked_token } });
const cookie = await browser.jar.getCookieString(w.issuer);
// The alarms copy the records to KV.
await w.advance(5);

const { format } = await w.admin("GET", "export/roles");
const folder = join(FIXTURES, `format-${format}`);
// This fails if the folder exists: what an earlier version wrote is never replaced.
mkdirSync(folder);
const write = (name: string, value: unknown): void =>
  writeFileSync(join(folder, name), `${JSON.stringify(value, null, 1)}\n`);
write("store.json", await dump(w));
write("credentials.json", { web, cookie, access_token, refresh_token, revoked_token });
await operatorOf(w).json(["export", join(folder, "export.json")]);
