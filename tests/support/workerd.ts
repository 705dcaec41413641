// Runs the built Worker in workerd, through Miniflare, as one isolate or as several.
import assert from "node:assert/strict";
import type { ChildProcess } from "node:child_process";
import { randomInt } from "node:crypto";
import { subscribe } from "node:diagnostics_channel";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import {
  Miniflare,
  NoOpLog,
  Response as MiniflareResponse,
  type V4WorkerOptions,
  convertV4MiniflareOptions,
} from "miniflare";
import { bundle, readSource } from "../../scripts/build/bundle.ts";
import { DIST, ROOT } from "../../scripts/lib/paths.ts";
import { HOST, isFree } from "../../scripts/lib/ports.ts";
import { NAMESPACES, type Settings } from "./protocol.ts";

/** A function in the test's process, or the source of a module Worker. */
export type Service = ((request: Request) => Response | Promise<Response>) | string;

export interface Launch {
  /** The last of them also runs the objects. */
  isolates: { port: number; settings: Settings }[];
  vars: Record<string, string>;
  services: Record<string, Service>;
  storage: boolean;
  folder: string;
  onLog(line: string): void;
}

export interface Workerd {
  miniflare: Miniflare;
  pid: number;
}

const compatibilityDate = /^compatibility_date = "(.+)"/m.exec(readSource("wrangler.toml"))?.[1];

// Read once, so that a build during the run cannot give one test file two versions.
assert.ok(existsSync(join(DIST, "worker.js")), `${DIST} has no Worker. Run \`npm run build\`.`);
const product = [
  { type: "ESModule", path: "edgewarden", contents: readFileSync(join(DIST, "worker.js"), "utf8") },
  {
    type: "CompiledWasm",
    path: "edgewarden.wasm",
    contents: new Uint8Array(readFileSync(join(DIST, "edgewarden.wasm"))),
  },
] as const;
const entry = await bundle("tests/support/inside/entry.ts", {
  external: ["edgewarden", "./settings.js"],
});

// Miniflare does not tell its workerd's process id.
const children: ChildProcess[] = [];
subscribe("child_process", (message) =>
  children.push((message as { process: ChildProcess }).process),
);

const handedOut = new Set<number>();

/**
 * From below the range that the system assigns, so nothing takes the port before workerd binds it,
 * or during a restart.
 */
export async function freePort(): Promise<number> {
  const port = randomInt(15_000, 32_000);
  if (handedOut.has(port)) return freePort();
  handedOut.add(port);
  return (await isFree(port)) ? port : freePort();
}

export async function launch(plan: Launch): Promise<Workerd> {
  const port = await freePort();
  const scripts = Object.entries(plan.services).flatMap(([name, script]) =>
    typeof script === "string"
      ? [{ name: serviceName(name), script, modules: true, compatibilityDate }]
      : [],
  );
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      host: HOST,
      port,
      cf: false,
      log: new NoOpLog(),
      telemetry: { enabled: false },
      resourcePersistencePath: plan.folder,
      isolatedResourcePersistencePath: plan.folder,
      handleStructuredLogs: ({ message }) => plan.onLog(message),
      workers: [...plan.isolates.map((isolate) => workerOptions(isolate, plan)), ...scripts],
    }),
  );
  await miniflare.ready.catch(async (error: unknown) => {
    await miniflare.dispose().catch(() => undefined);
    throw error;
  });
  const pid = children.findLast((child) =>
    child.spawnargs?.some((argument) => argument.endsWith(`entry=${HOST}:${port}`)),
  )?.pid;
  assert.ok(pid, "workerd is not among this process's children.");
  return { miniflare, pid };
}

function workerOptions(
  { port, settings }: Launch["isolates"][number],
  plan: Launch,
): V4WorkerOptions {
  const home = plan.isolates.at(-1)?.settings.location;
  // The key names the objects' folder, so one isolate and a cluster can open the same storage.
  const objects = (className: string) =>
    settings.location === home
      ? { className, useSQLite: true, unsafeUniqueKey: className }
      : { className, scriptName: home };
  const storage = {
    kvNamespaces: ["EDGEWARDEN_KV"],
    durableObjects: {
      [NAMESPACES.directory]: objects("Directory"),
      [NAMESPACES.accounts]: objects("Account"),
    },
  };
  return {
    name: settings.location,
    compatibilityDate,
    rootPath: ROOT,
    modules: [
      { type: "ESModule", path: "entry.js", contents: entry },
      {
        type: "ESModule",
        path: "settings.js",
        contents: `export default ${JSON.stringify(settings)};`,
      },
      ...product,
    ],
    bindings: plan.vars,
    serviceBindings: Object.fromEntries(
      Object.entries(plan.services).map(([name, service]) => [name, bind(name, service)]),
    ),
    ...(plan.storage ? storage : {}),
    // Miniflare's front door rewrites URLs, headers and bodies; this socket leads straight to the
    // Worker.
    unsafeDirectSockets: [{ host: HOST, port }],
    stripCfConnectingIp: false,
  };
}

function serviceName(binding: string): string {
  return `service-${binding.toLowerCase()}`;
}

/** Miniflare has Request and Response classes of its own. */
function bind(
  name: string,
  service: Service,
): string | ((request: any) => Promise<MiniflareResponse>) {
  if (typeof service === "string") return serviceName(name);
  return async ({ url, method, headers, body }) => {
    const response = await service(
      new Request(url, { method, headers: [...headers], body, duplex: "half" } as RequestInit),
    );
    return new MiniflareResponse(response.body as any, {
      status: response.status,
      headers: [...response.headers],
    });
  };
}
