// Reads the counters of an Edgewarden that was started with `probed`, and those of its KV and
// cache.
import { Failure } from "../../scripts/lib/script.ts";
import { API_PATH } from "./edgewarden.ts";
import { callJson, many } from "./http.ts";
import type { Server } from "./server.ts";
import { storage } from "./workerd.ts";

const BATCH = 1000;

export type Operation =
  "kvReads" | "kvWrites" | "cacheReads" | "cacheWrites" | "directory" | "accounts";
export type Reading = Record<Operation | "signatureChecks" | "instances" | "wasmBytes", number>;

export async function probe(server: Server): Promise<Reading> {
  const { url } = await storage();
  const store = (kind: string): Promise<{ reads: number; writes: number }> =>
    callJson(url, { headers: { "x-store": `${kind} ${server.port}`, "x-counts": "1" } });
  const [kv, cache, inside] = await Promise.all([
    store("kv"),
    store("cache"),
    callJson<Reading>(`${server.url}/probe/read`),
  ]);
  // A new instance would start with a small memory, and hide what the last one had grown to.
  if (inside.instances !== 1)
    throw new Failure(`The Wasm instance was replaced. The log ends:\n${server.logTail()}`);
  return {
    ...inside,
    kvReads: kv.reads,
    kvWrites: kv.writes,
    cacheReads: cache.reads,
    cacheWrites: cache.writes,
  };
}

/** Presents the tokens from inside the Worker. Every one must get this status. */
export async function presentInside(
  server: Server,
  tokens: string[],
  status: number,
): Promise<void> {
  await many(Math.ceil(tokens.length / BATCH), 1, async (index) => {
    const batch = tokens.slice(index * BATCH, (index + 1) * BATCH);
    const body = JSON.stringify({ url: server.url + API_PATH, tokens: batch });
    const statuses = await callJson<Record<number, number>>(`${server.url}/probe/present`, {
      body,
    });
    if (statuses[status] !== batch.length)
      throw new Failure(
        `Every token should get ${status}, but they got ${JSON.stringify(statuses)}.`,
      );
  });
}
