// `npm start [-- --fast]`: the real Worker under wrangler, in front of the demo origin, with the
// demo data.
import type { ChildProcess } from "node:child_process";
import { createServer } from "node:http";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { parseArgs } from "node:util";
import { adminCaller } from "../demo/data.ts";
import { demoOrigin } from "../demo/origin.ts";
import { type State, ensureDemoData, openState } from "../demo/state.ts";
import { ensureBuilt } from "./build/product.ts";
import { worker } from "./build/worker.ts";
import { HOST, isFree, listen } from "./lib/ports.ts";
import { start, stop } from "./lib/process.ts";
import { Failure, main, say, step } from "./lib/script.ts";
import { WRANGLER, offlineEnvironment } from "./lib/wrangler.ts";

const START_LIMIT_MS = 120_000;

await main(async () => {
  const { values } = parseArgs({ options: { fast: { type: "boolean" } } });
  if (process.env.EDGEWARDEN_DIST) throw new Failure("The demo runs dist/. Unset EDGEWARDEN_DIST.");
  const port = await choosePort();
  const issuer = `http://${HOST}:${port}`;
  const state = openState();
  await ensureBuilt(worker, values.fast ? "fast" : "release");

  await listen(createServer(await demoOrigin(join(state.folder, "albums.json"))), port + 1);
  await step("Starting wrangler dev", () => listening(startWrangler(port, state)));
  const health = await fetch(`${issuer}/oauth/health`);
  if (!health.ok)
    throw new Failure(`The Worker is not healthy (${health.status}): ${await health.text()}`);
  await ensureDemoData(state, adminCaller(issuer, state.adminToken), issuer);
  console.log(welcome(issuer, state));
});

async function choosePort(): Promise<number> {
  const port = Number(process.env.PORT || 8787);
  if (!Number.isInteger(port) || port < 1 || port > 65_534)
    throw new Failure(`PORT must be a number from 1 to 65534, not "${process.env.PORT}".`);
  for (const needed of [port, port + 1]) {
    if (await isFree(needed)) continue;
    throw new Failure(
      `Port ${needed} is in use or not allowed. The demo needs ${port} and ${port + 1}: free them, or choose others, as in \`PORT=9000 npm start\`.`,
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
  const storage = ["--persist-to", join(state.folder, "storage"), "--env-file", state.secretsFile];
  const wrangler = start(
    process.execPath,
    [WRANGLER, "dev", "--local", "--show-interactive-dev-session=false", ...where, ...storage],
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
        EDGEWARDEN_ISSUER: `http://${HOST}:${port}`,
        EDGEWARDEN_ORIGIN_DEMO: `http://${HOST}:${port + 1}`,
      },
    },
  );

  const stoppedAlone = (): never => {
    say("error: wrangler stopped; its message is above.");
    process.exit(1);
  };
  wrangler.once("exit", stoppedAlone);
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(
      signal,
      () => void stop(wrangler.off("exit", stoppedAlone)).then(() => process.exit(0)),
    );
  }
  return wrangler;
}

/**
 * Waits for wrangler's own "Ready on", holding back its start-up chatter. After that, only the
 * Worker's JSON log is shown.
 */
function listening(wrangler: ChildProcess): Promise<void> {
  return new Promise((resolve, reject) => {
    const chatter: string[] = [];
    const limit = setTimeout(
      () => reject(new Failure(`wrangler did not start. It said:\n${chatter.join("\n")}`)),
      START_LIMIT_MS,
    );
    let ready = false;
    createInterface(wrangler.stdout as Readable).on("line", (line) => {
      if (line.startsWith("{")) return console.log(line);
      if (ready) return;
      chatter.push(line);
      ready = line.includes("Ready on");
      if (!ready) return;
      clearTimeout(limit);
      resolve();
    });
  });
}

function welcome(issuer: string, state: State): string {
  return `
Ready on ${issuer}

Get a token, then call the origin through the Worker:

  TOKEN=$(curl -s -u demo-service:demo-service-secret -d grant_type=client_credentials ${issuer}/oauth/token | sed -E 's/.*"access_token": ?"([^"]+)".*/\\1/')
  curl -H "Authorization: Bearer $TOKEN" ${issuer}/api/echo

In a browser:

  ${issuer}/app/           the browser app      demo-user / demo-user-password
  ${issuer}/site/          cookie login         the same
  ${issuer}/oauth/admin/   the console          demo-admin / demo-admin-password

Data and secrets are kept in ${state.folder}. Ctrl+C stops the demo.
`;
}
