// The test-only entry: the built Worker and its objects, unchanged, inside a wrapper that tests can
// command.
import "./globals.ts";
import * as product from "edgewarden";
import {
  COMMAND_HEADER,
  DEFAULT_ADDRESS,
  type Fault,
  type KnownObject,
  URL_HEADER,
} from "../protocol.ts";
import { type Env, productEnv } from "./env.ts";
import { invocation } from "./kv.ts";
import { catchUpAlarms, commandObject, wrapObject } from "./objects.ts";
import { settings, state } from "./state.ts";

export const Directory = wrapObject(product.Directory, "directory");
export const Account = wrapObject(product.Account, "accounts");

const handler = product.edgewarden(settings.config);

const PLACES: Record<string, object> = {
  enam: { continent: "NA", longitude: "-77.5" },
  weur: { continent: "EU", longitude: "2.3" },
  apac: { continent: "AS", longitude: "103.8" },
};

const commands: Record<string, (env: Env, ...args: any[]) => unknown> = {
  clock: (_, offset: number) => (state.clockOffset = offset),
  alarms: catchUpAlarms,
  fault: (_, fault: Fault | null) => (state.fault = fault),
  interrupt: (_, how: typeof state.interruption) => (state.interruption = how),
  counters: () => state.counters,
  objects: () => [...state.objects.values()],
  sql: (env, object: KnownObject, ...query: unknown[]) => commandObject(env, object, "sql", query),
  log: (_, line: string) => console.log(line),
};

/**
 * Adds what Cloudflare's edge would. A request that needs nothing goes on untouched, its headers
 * still immutable.
 */
function asFromTheEdge(request: Request): Request {
  const url = request.headers.get(URL_HEADER);
  if (!url && !settings.region && request.headers.has("cf-connecting-ip")) return request;
  let copy = url ? new Request(url, request) : new Request(request);
  if (settings.region) copy = new Request(copy, { cf: PLACES[settings.region] });
  copy.headers.delete(URL_HEADER);
  if (url) copy.headers.set("host", new URL(url).host);
  if (!copy.headers.has("cf-connecting-ip")) copy.headers.set("cf-connecting-ip", DEFAULT_ADDRESS);
  return copy;
}

export default {
  async fetch(request: Request, env: Env, context: ExecutionContext): Promise<Response> {
    const command = commands[request.headers.get(COMMAND_HEADER) ?? ""];
    if (command)
      return Response.json((await command(env, ...(await request.json<unknown[]>()))) ?? null);
    return invocation(() => handler.fetch(asFromTheEdge(request), productEnv(env), context));
  },
};
