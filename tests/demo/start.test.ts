// `npm start` on the dist/ that is already built: it serves the demo, and ends without a trace.
import assert from "node:assert/strict";
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after, test } from "node:test";
import { setTimeout as pause } from "node:timers/promises";
import { ROOT } from "../../scripts/lib/paths.ts";
import { HOST, isFree } from "../../scripts/lib/ports.ts";
import { eventually } from "../support/actors.ts";
import { freePort, rawRequest } from "../support/index.ts";
import { credentials, headingOf } from "../support/sign-in.ts";
import { UserAgent } from "../support/user-agent.ts";
import { familyOf, stillRunning } from "./processes.ts";

// Shared, so that each start after the first also shows that the last one left the folder usable.
const state = mkdtempSync(join(tmpdir(), "edgewarden-demo-"));
after(() => rmSync(state, { recursive: true, force: true }));

/** The demo takes the next port too. */
async function freePair(): Promise<number> {
  const port = await freePort();
  return (await isFree(port + 1)) ? port : freePair();
}

/** Not by `start` of scripts/lib, whose watcher would end whatever npm leaves behind. */
function npmStart(port: number): ChildProcess {
  return spawn("npm", ["start", "--silent"], {
    cwd: ROOT,
    stdio: ["ignore", "pipe", "pipe"],
    env: {
      PATH: process.env.PATH,
      HOME: process.env.HOME,
      PORT: String(port),
      EDGEWARDEN_STATE: state,
      EDGEWARDEN_SKIP_BUILD: "1",
      npm_config_update_notifier: "false",
    },
  });
}

/** The lines that npm prints, up to the one that starts with `Ready`. */
function untilReady(npm: ChildProcess): Promise<string[]> {
  const lines: string[] = [];
  return new Promise((resolve, reject) => {
    npm.once("close", () => reject(new Error(`npm start ended:\n${lines.join("\n")}`)));
    for (const stream of [npm.stdout!, npm.stderr!]) {
      createInterface(stream).on("line", (line) => {
        lines.push(line);
        if (line.startsWith("Ready")) resolve([...lines]);
      });
    }
  });
}

async function assertServes(issuer: string): Promise<void> {
  const issued = await fetch(`${issuer}/oauth/token`, {
    method: "POST",
    headers: { authorization: `Basic ${btoa("demo-service:demo-service-secret")}` },
    body: new URLSearchParams({ grant_type: "client_credentials" }),
  });
  assert.equal(issued.status, 200);
  const { access_token } = await issued.json();
  const echo = await fetch(`${issuer}/api/echo`, {
    headers: { authorization: `Bearer ${access_token}` },
  });
  assert.equal(echo.status, 200);
  assert.equal((await echo.json()).headers["x-identity-subject"], "demo-service");
}

async function assertServesExtras(port: number): Promise<void> {
  const issuer = `http://${HOST}:${port}`;
  const mcp = await fetch(`${issuer}/mcp`, { method: "POST" });
  assert.match(mcp.headers.get("www-authenticate") ?? "", /resource_metadata=/);

  const browser = new UserAgent(issuer, (url, options) =>
    rawRequest(port, url.pathname + url.search, {
      ...options,
      headers: { host: url.host, ...options.headers },
    }),
  );
  const login = await browser.visit(`http://localhost:${port}/oauth/account`);
  assert.ok(login.document.querySelector("[data-passkey]"));
  const asked = await browser.submit(login, credentials({ username: "demo-mfa" }));
  assert.equal(headingOf(asked), "Set up a second factor");

  const email = `visitor-${port}@example.com`;
  await browser.submit(await browser.visit("/oauth/sign-up"), { email });
  const mails = async () => (await fetch(`http://${HOST}:${port + 1}/mail`)).text();
  await eventually("the mail can be read", async () => (await mails()).includes(email));
}

for (const signal of ["SIGKILL", "SIGINT", "SIGTERM"] as const) {
  test(`npm start serves the demo, and leaves no process behind after ${signal}`, async (t) => {
    const port = await freePair();
    const issuer = `http://${HOST}:${port}`;
    const npm = npmStart(port);
    t.after(() => npm.kill());
    const lines = await untilReady(npm);
    const family = familyOf(npm.pid!);
    t.after(() => {
      for (const { pid } of stillRunning(family)) process.kill(pid, "SIGKILL");
    });

    assert.equal(lines.pop(), `Ready on ${issuer}`);
    const chatter = lines.filter(
      (line) => !/^$|^> |^ {2}.+: (took \d+ s|\d+ s so far)$/.test(line),
    );
    assert.deepEqual(chatter, [], "Only the steps are shown.");
    await assertServes(issuer);
    await assertServesExtras(port);
    assert.ok(
      family.some(({ name }) => name.endsWith("workerd")),
      JSON.stringify(family),
    );

    npm.kill(signal);
    await once(npm, "exit");
    for (let tries = 0; tries < 300 && stillRunning(family).length > 0; tries++) await pause(100);
    assert.deepEqual(stillRunning(family), []);
    assert.ok(await isFree(port));
    assert.ok(await isFree(port + 1));
  });
}
