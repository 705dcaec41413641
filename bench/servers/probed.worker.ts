// The built Worker, unchanged, inside an entry that counts its calls and reads the size of its
// memory.
import { counts, wasmBytes } from "./instruments.worker.ts";
import * as product from "edgewarden";
import config from "./config.js";

const handler = product.edgewarden(config);

export class Directory extends product.Directory {
  override fetch(request: Request): Promise<Response> {
    counts.directory++;
    return super.fetch(request);
  }
}

export class Account extends product.Account {
  override fetch(request: Request): Promise<Response> {
    counts.accounts++;
    return super.fetch(request);
  }
}

/** Requests with this query are answered here in the origin's place. */
const SHORT_CUT = "?answered-in-place";
const realFetch = fetch.bind(globalThis);
Reflect.set(
  globalThis,
  "fetch",
  async (input: RequestInfo, init?: RequestInit): Promise<Response> => {
    const url = typeof input === "string" ? input : input.url;
    return url.endsWith(SHORT_CUT) ? new Response(null) : realFetch(input, init);
  },
);

/**
 * Presents each token to the gateway without HTTP on either side, so that a million take minutes.
 * Counts the statuses.
 */
async function present(
  request: Request,
  env: object,
  context: ExecutionContext,
): Promise<Response> {
  const { url, tokens } = await request.json<{ url: string; tokens: string[] }>();
  const statuses: Record<number, number> = {};
  for (const token of tokens) {
    const headers = {
      authorization: `Bearer ${token}`,
      "cf-connecting-ip": request.headers.get("cf-connecting-ip") ?? "",
    };
    const { status } = await handler.fetch(new Request(url + SHORT_CUT, { headers }), env, context);
    statuses[status] = (statuses[status] ?? 0) + 1;
  }
  return Response.json(statuses);
}

export default {
  async fetch(request: Request, env: object, context: ExecutionContext): Promise<Response> {
    if (request.url.endsWith("/probe/read"))
      return Response.json({ ...counts, wasmBytes: wasmBytes() });
    if (request.url.endsWith("/probe/present")) return present(request, env, context);
    return handler.fetch(request, env, context);
  },
};
