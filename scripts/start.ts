// `npm start [-- --fast]`: the real Worker under wrangler, in front of the demo origin, with the
// demo data.
import type { ChildProcess } from "node:child_process";
import { createServer } from "node:http";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { adminCaller } from "../demo/data.ts";
import { demoOrigin } from "../demo/origin.ts";
import { type State, ensureDemoData, openState } from "../demo/state.ts";
import { ensureBuilt } from "./build/product.ts";
import { worker } from "./build/worker.ts";
import { HOST, isFree, listen } from "./lib/ports.ts";
import { start, stop } from "./lib/process.ts";
import { Failure, fail, main, step } from "./lib/script.ts";
import { WRANGLER, WranglerLog, offlineEnvironment } from "./lib/wrangler.ts";

await main(async () => {
  const { values } = parseArgs({ options: { fast: { type: "boolean" } } });
  if (process.env.EDGEWARDEN_DIST) throw new Failure("The demo runs dist/. Unset EDGEWARDEN_DIST.");
  const port = await choosePort();
  const issuer = `http://${HOST}:${port}`;
  const state = openState();
  const [origin] = await Promise.all([
    demoOrigin(join(state.folder, "albums.json")),
    ensureBuilt(worker, values.fast ? "fast" : "release"),
  ]);
  await listen(createServer(origin), port + 1);

  const wrangler = startWrangler(port, state);
  const log = new WranglerLog(wrangler);
  stopTogether(wrangler, log);
  try {
    await step("Starting wrangler dev", () => log.listening());
    await checkHealth(issuer);
    await ensureDemoData(state, adminCaller(issuer, state.adminToken), issuer);
  } catch (error) {
    log.showHeldBack();
    throw error;
  }
  console.log(welcome(issuer, port, state));
  log.follow();
});

async function checkHealth(issuer: string): Promise<void> {
  const health = await fetch(`${issuer}/oauth/health`);
  if (health.ok) return;
  throw new Failure(`The Worker is not healthy (${health.status}): ${await health.text()}`);
}

async function choosePort(): Promise<number> {
  const port = Number(process.env.PORT || 8787);
  if (!Number.isInteger(port) || port < 1 || port > 65_534)
    throw new Failure(`PORT must be a number from 1 to 65534, not "${process.env.PORT}".`);
  for (const needed of [port, port + 1]) {
    if (await isFree(needed)) continue;
    throw new Failure(
      `Port ${needed} is in use or not allowed. The demo needs ${port} and ${port + 1}: ` +
        `free them, or choose others, as in \`PORT=9000 npm start\`.`,
    );
  }
  return port;
}

function startWrangler(port: number, state: State): ChildProcess {
  const where = [
    "--ip",
    HOST,
    "--port",
    String(port),
    "--inspector-ip",
    HOST,
    "--inspector-port",
    "0",
  ];
  const entry = ["demo/worker.js", "--define", `DEMO_ORIGIN:"http://${HOST}:${port + 1}"`];
  const storage = ["--persist-to", join(state.folder, "storage"), "--env-file", state.secretsFile];
  return start(
    process.execPath,
    [
      WRANGLER,
      "dev",
      ...entry,
      "--local",
      "--show-interactive-dev-session=false",
      ...where,
      ...storage,
    ],
    {
      stdout: "pipe",
      env: {
        ...offlineEnvironment(state.folder),
        EDGEWARDEN_SKIP_BUILD: "1",
        // The Worker gets these from the environment, because other users can read a command line.
        CLOUDFLARE_INCLUDE_PROCESS_ENV: "true",
        EDGEWARDEN_SECRET: state.secret,
        EDGEWARDEN_SECRET_PREVIOUS: process.env.EDGEWARDEN_SECRET_PREVIOUS,
        EDGEWARDEN_ADMIN_TOKEN: state.adminToken,
        // Each of the demo's two addresses is an issuer.
        EDGEWARDEN_ISSUER: "auto",
        DEMO_MAIL_SECRET: "the demo's mailbox checks nothing",
        EDGEWARDEN_ORIGIN_DEMO: `http://${HOST}:${port + 1}`,
      },
    },
  );
}

/** The demo ends when wrangler does, and wrangler when the demo is told to. */
function stopTogether(wrangler: ChildProcess, log: WranglerLog): void {
  const stoppedAlone = (): void => {
    log.showHeldBack();
    fail("wrangler stopped; its message is above.");
  };
  wrangler.once("exit", stoppedAlone);
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(signal, async () => {
      wrangler.off("exit", stoppedAlone);
      await stop(wrangler);
      process.exit(0);
    });
  }
}

function welcome(issuer: string, port: number, state: State): string {
  const form = "-d grant_type=client_credentials";
  const getToken = `curl -s -u demo-service:demo-service-secret ${form} ${issuer}/oauth/token`;
  const pickToken = `sed -E 's/.*"access_token": ?"([^"]+)".*/\\1/'`;
  return `
Ready on ${issuer}

Get a token, then call the origin through the Worker:

  TOKEN=$(${getToken} | ${pickToken})
  curl -H "Authorization: Bearer $TOKEN" ${issuer}/api/echo

In a browser:

  ${issuer}/app/           the browser app      demo-user / demo-user-password
  ${issuer}/site/          cookie login         the same
  ${issuer}/oauth/admin/   the console          demo-admin / demo-admin-password

For an MCP client, which registers itself (only demo-admin may delete photos):
  ${issuer}/mcp

Passkeys and second factors (passkeys need localhost), and the mail of sign-up and password reset:
  http://localhost:${port}/oauth/account    demo-mfa / demo-mfa-password
  http://${HOST}:${port + 1}/mail

Data and secrets are kept in ${state.folder}. Ctrl+C stops the demo.
`;
}
