// Runs one Worker in bare workerd. Whatever it fetches goes to the benchmark's origin and nowhere
// else.
import { mkdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { bundle, readSource } from "../../scripts/build/bundle.ts";
import { HOST } from "../../scripts/lib/ports.ts";
import { Server, lazy } from "./server.ts";

export const WORKERD: string = createRequire(import.meta.url)("workerd").default;
const COMPATIBILITY_DATE = /^compatibility_date = "(.+)"/m.exec(readSource("wrangler.toml"))?.[1];

export interface WorkerPlan {
  /** `bench/servers/<entry>.worker.ts` */
  entry: string;
  /** Modules that the entry imports as they are, unbundled. */
  modules?: Record<string, string | Uint8Array>;
  vars?: Record<string, string>;
  /** The binding of a KV namespace. */
  kv?: string;
  /** Bindings of SQLite Durable Objects, and their classes. */
  objects?: Record<string, string>;
}

const quote = JSON.stringify;

/**
 * The origin, and the stand-ins for KV and the Cache API. They run apart, so their CPU is nobody's.
 */
export const origin: () => Promise<Server> = lazy(() => launch({ entry: "origin" }));
export const storage: () => Promise<Server> = lazy(() => launch({ entry: "storage" }));

export async function startWorker(plan: WorkerPlan): Promise<Server> {
  return launch(plan, { origin: await origin(), storage: await storage() });
}

interface Backstage {
  origin: Server;
  storage: Server;
}

async function launch(plan: WorkerPlan, backstage?: Backstage): Promise<Server> {
  const server = await Server.reserve(backstage ? "server" : "load");
  const options = {
    external: [
      "cloudflare:*",
      ...Object.keys(plan.modules ?? {}).flatMap((name) => [name, `./${name}`]),
    ],
    conditions: ["workerd", "worker"],
  };
  const modules = {
    "entry.js": await bundle(`bench/servers/${plan.entry}.worker.ts`, options),
    ...plan.modules,
  };
  for (const [name, content] of Object.entries(modules))
    writeFileSync(join(server.folder, name), content);
  mkdirSync(join(server.folder, "objects"));
  const config = join(server.folder, "config.capnp");
  writeFileSync(config, configOf(server, plan, Object.keys(modules), backstage));
  server.command = [WORKERD, "serve", config];
  return server.start();
}

function configOf(
  server: Server,
  plan: WorkerPlan,
  modules: string[],
  backstage: Backstage | undefined,
): string {
  const objects = Object.entries(plan.objects ?? {});
  const vars = { ...plan.vars, ORIGIN: backstage?.origin.url ?? "" };
  const bindings = [
    ...Object.entries(vars).map(([name, text]) => `(name = "${name}", text = ${quote(text)})`),
    ...objects.map(
      ([name, className]) => `(name = "${name}", durableObjectNamespace = "${className}")`,
    ),
    ...(plan.kv ? [`(name = "${plan.kv}", kvNamespace = "kv")`] : []),
  ];
  const external = (name: string, to: Server, options: string): string =>
    `(name = "${name}", external = (address = "${HOST}:${to.port}", http = (${options})))`;
  const store = (kind: string): string =>
    `injectRequestHeaders = [(name = "x-store", value = "${kind} ${server.port}")]`;
  const outside = backstage
    ? [
        external("internet", backstage.origin, ""),
        ...["kv", "cache"].map((kind) => external(kind, backstage.storage, store(kind))),
      ]
    : ['(name = "internet", network = (allow = []))'];
  return `using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  sockets = [(name = "http", address = "${HOST}:${server.port}", http = (), service = "main")],
  services = [
    (name = "main", worker = (
      compatibilityDate = "${COMPATIBILITY_DATE}",
      modules = [${modules.map((name) => `(name = "${name}", ${name.endsWith(".wasm") ? "wasm" : "esModule"} = embed "${name}")`).join(", ")}],
      bindings = [${bindings.join(", ")}],
      durableObjectNamespaces = [${objects.map(([, name]) => `(className = "${name}", uniqueKey = "${name}", enableSql = true)`).join(", ")}],
      durableObjectStorage = (localDisk = "objects"),
      ${backstage ? 'cacheApiOutbound = "cache",' : ""}
    )),
    (name = "objects", disk = (path = ${quote(join(server.folder, "objects"))}, writable = true)),
    ${outside.join(", ")}
  ],
);
`;
}
