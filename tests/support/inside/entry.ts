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

const commands: Record<string, (env: Env, ...args: any[]) => unknown> = {
  clock: (_, offset: number) => (state.clockOffset = offset),
  alarms: catchUpAlarms,
  fault: (_, fault: Fault | null) => (state.fault = fault),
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
  if (!url && request.headers.has("cf-connecting-ip")) return request;
  const copy = url ? new Request(url, request) : new Request(request);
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
