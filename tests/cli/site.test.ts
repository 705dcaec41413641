// From `edgewarden init --site` to a person who is signed in to the app, under `wrangler dev`.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { readSource } from "../../scripts/build/bundle.ts";
import { startBrowser } from "../support/browser.ts";
import { startOrigin } from "../support/index.ts";
import { PASSWORD, startProject } from "../support/project.ts";
import { edgewarden, folder } from "./support.ts";

const app = await startOrigin();
after(() => app.stop());
const HOSTS = ["--issuer", "https://auth.example.com", "--host", "app.example.com"];

/** Puts the deployment guide's block of routes into wrangler.toml. */
function addGuideRoutes(project: string): void {
  const block = /^routes = \[.*?(?=^```)/ms.exec(readSource("docs/deployment.md"))![0];
  const file = join(project, "wrangler.toml");
  writeFileSync(file, readFileSync(file, "utf8").replace("\n\n", `\n${block}\n`));
}

async function signInToApp(edit?: (folder: string) => void) {
  await using project = await startProject(["--site", "--origin", app.url, ...HOSTS], edit);
  await project.edgewarden("user", "create", "josé");
  await using browser = await startBrowser();
  const { page } = await browser.open();
  await page.goto(`${project.url}/semi;colon`);
  await page.fill("#username", "josé");
  await page.fill("#password", PASSWORD);
  await page.click("button.primary");
  await page.waitForURL(`${project.url}/semi;colon`);
  const { headers } = app.requests.findLast(({ url }) => url === "/semi;colon")!;
  assert.equal(Buffer.from(String(headers["x-identity-user"]), "latin1").toString(), "josé");
  return { url: project.url, host: headers.host };
}

test("with an issuer and on any port, the printed steps sign a person in", async () => {
  const { url, host } = await signInToApp();
  assert.equal(`http://${host}`, url);
});

test("the deployment guide's routes do not break the sign-in under wrangler dev", async () => {
  assert.equal((await signInToApp(addGuideRoutes)).host, "127.0.0.1:8787");
});

test("init preserves the host only where Cloudflare can, and its file has no warning", async () => {
  for (const [origin, preserved] of [
    ["https://box.example.com", true],
    ["https://box.example.com:8443", false],
    ["https://box.example.org", false],
  ]) {
    const cwd = folder();
    await edgewarden(["init", "--site", "--origin", String(origin), ...HOSTS], { cwd });
    assert.match(
      readFileSync(join(cwd, "edgewarden.toml"), "utf8"),
      new RegExp(`^preserve_host = ${preserved}$`, "m"),
    );
    const checked = await edgewarden("check --strict", { cwd });
    assert.equal(checked.code, 0, checked.stdout + checked.stderr);
  }
});

test("check names each route that cannot work as it is written", async () => {
  const config = `issuer = "https://auth.example.com"
routes = [
  { path = "/oauth/token", hosts = ["auth.example.com"], access = "permitAll", origin = "app" },
  { path = "/oauth/callback", hosts = ["app.example.com"], access = "permitAll", origin = "app" },
  { path = "/oauth/token", hosts = ["app.example.com"], access = "permitAll", origin = "app" },
  { path = "/a", hosts = ["admin.example.com"], access = "permitAll", origin = "app" },
  { path = "/b", access = "isUser()", cookie_login = true, origin = "app" },
  { path = "/c", access = "permitAll", origin = "far" },
]
admin.url = "https://admin.example.com"
origins.app = { url = "https://box.example.com", assertion = true, timeout = "3m" }
origins.far = { url = "https://box.example.org", assertion = true, preserve_host = true }
grants.mail.one_time_code = { channel = "email", webhook = { service = "HOOK" } }`;
  const { stdout, stderr } = await edgewarden("check", {
    cwd: folder({ "edgewarden.toml": config }),
  });
  const said = stdout + stderr;
  for (const warning of [
    /line 3 never gets \/oauth\/token/,
    /line 4 never gets \/oauth\/callback/,
    /line 6 is never used/,
    /line 7 has `cookie_login` and no `hosts`/,
    /line 8 will answer 500/,
    /`timeout` over 120/,
    /require_verified_email/,
  ]) {
    assert.match(said, warning);
  }
  assert.doesNotMatch(said, /line 5/);
});
