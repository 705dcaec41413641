// Debian's Apache with mod_auth_openidc, set up as docs/sign-in.md says.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { chmodSync, existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { readSource } from "../../scripts/build/bundle.ts";
import { start, stop } from "../../scripts/lib/process.ts";
import { aptInstall } from "../../scripts/setup/apt.ts";

import { type Person, addPerson, eventually } from "../support/actors.ts";
import { freePort, startWorker } from "../support/index.ts";
import { listens } from "./support.ts";

const MODULES = "/usr/lib/apache2/modules";
const LOADED = ["mpm_event", "authn_core", "authz_core", "authz_user", "auth_openidc"];

test("Apache admits by group, refuses others, and ends its session on a logout token", async (t) => {
  if (!existsSync(`${MODULES}/mod_auth_openidc.so`))
    aptInstall(["apache2-bin", "libapache2-mod-auth-openidc"]);
  await using w = await startWorker();
  const port = await freePort();
  const site = `http://127.0.0.1:${port}`;
  await w.admin("POST", "roles", { name: "ROLE_STAFF" });
  const { secret } = await w.admin("POST", "clients", {
    client_id: "wiki",
    grant_types: ["authorization_code"],
    scopes: ["openid", "groups"],
    auto_approve: ["openid", "groups"],
    redirect_uris: [`${site}/redirect_uri`],
    backchannel_logout_uri: `${site}/redirect_uri?logout=backchannel`,
  });

  // Apache gives up root, and must still reach the folder.
  const root = mkdtempSync(join(tmpdir(), "edgewarden-apache-"));
  t.after(() => rmSync(root, { recursive: true }));
  chmodSync(root, 0o755);
  const recipe = readSource("docs/sign-in.md")
    .split(/```apache\n/)[1]
    .split("```")[0];
  const settings = [
    `ServerName 127.0.0.1\nListen 127.0.0.1:${port}\nUser nobody\nGroup nogroup`,
    "<Directory />\nAllowOverride None\n</Directory>",
    `DocumentRoot ${root}\nPidFile ${root}/pid\nErrorLog ${root}/errors`,
    ...LOADED.map((name) => `LoadModule ${name}_module ${MODULES}/mod_${name}.so`),
    recipe.replace("https://auth.example.com", w.issuer).replace("https://wiki.example.com", site),
  ];
  writeFileSync(join(root, "httpd.conf"), settings.join("\n"));
  writeFileSync(join(root, "page"), "the wiki");
  const apache = start("/usr/sbin/apache2", ["-X", "-d", root, "-f", "httpd.conf"], {
    env: { CLIENT_SECRET: secret, PASSPHRASE: randomUUID() },
  });
  t.after(() => stop(apache));
  await eventually("Apache listens", () => listens(port));

  async function enter({ username, password }: Person) {
    const browser = w.userAgent();
    const page = await browser.submit(await browser.visit(`${site}/page`), { username, password });
    const isAdmitted = async () =>
      (await browser.visit(`${site}/page`, { follow: false })).status === 200;
    return { browser, page, isAdmitted };
  }
  const stranger = await enter(await addPerson(w));
  assert.deepEqual([stranger.page.url.origin, stranger.page.status], [site, 401]);

  const member = await addPerson(w, { roles: ["ROLE_STAFF"] });
  const [first, second] = [await enter(member), await enter(member)];
  assert.equal(first.page.text, "the wiki");
  await first.browser.submit(await first.browser.visit("/oauth/logout"));
  await eventually("the sign-out reaches Apache", async () => !(await first.isAdmitted()));
  assert.ok(await second.isAdmitted());
  await w.admin("PATCH", `users/${member.id}`, { disabled: true });
  await eventually("the disabled user is signed out", async () => !(await second.isAdmitted()));
});
