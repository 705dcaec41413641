// The KV binding as the product sees it: counted, and in a cluster answered by the lagging KV in
// Node.
import { FAR_HEADER, FAR_MS, type KvCall } from "../protocol.ts";
import { overriding, settings, state } from "./state.ts";

const OPERATIONS_PER_INVOCATION = 1000;
const COUNTED = {
  get: "kvReads",
  getWithMetadata: "kvReads",
  list: "kvReads",
  put: "kvWrites",
  delete: "kvWrites",
} as const;

let invocations = 0;
let operationsLeft = 0;

/**
 * Invocations that overlap share one allowance, their sum: the limit is exact for a lone one and
 * never too strict.
 */
export async function invocation<T>(work: () => Promise<T>): Promise<T> {
  operationsLeft = OPERATIONS_PER_INVOCATION * ++invocations;
  try {
    return await work();
  } finally {
    invocations--;
  }
}

export function wrapKv(real: KVNamespace, lagging: Fetcher | undefined): KVNamespace {
  const backend: any = lagging ? remote(lagging) : real;
  const methods = Object.entries(COUNTED).map(([method, counter]) => [
    method,
    async (...args: unknown[]) => {
      state.counters[counter]++;
      if (lagging && operationsLeft-- <= 0)
        throw new Error("Too many API requests by single Worker invocation.");
      return backend[method](...args);
    },
  ]);
  return overriding(real, Object.fromEntries(methods));
}

function remote(service: Fetcher) {
  async function call(operation: KvCall["operation"], fields: Partial<KvCall>): Promise<any> {
    const body = JSON.stringify({
      location: settings.location,
      region: settings.region,
      operation,
      ...fields,
      options: fields.options ?? {},
    });
    const response = await service.fetch("http://kv/", { method: "POST", body });
    if (!response.ok)
      throw new Error(
        `KV ${operation.toUpperCase()} failed: ${response.status} ${await response.text()}`,
      );
    if (response.headers.has(FAR_HEADER)) {
      state.counters.farTrips++;
      await scheduler.wait(FAR_MS);
    }
    return response.json();
  }

  async function read(key: string, how: any) {
    const options = typeof how === "string" ? { type: how } : how;
    const entry = await call("get", { key, options });
    return {
      value: entry && (await decode(entry.value, options?.type)),
      metadata: entry?.metadata ?? null,
      cacheStatus: null,
    };
  }

  const reader =
    (pick: (entry: Awaited<ReturnType<typeof read>>) => unknown) =>
    async (keys: string | string[], how?: unknown) => {
      if (typeof keys === "string") return pick(await read(keys, how));
      return new Map(
        await Promise.all(keys.map(async (key) => [key, pick(await read(key, how))] as const)),
      );
    };

  return {
    get: reader((entry) => entry.value),
    getWithMetadata: reader((entry) => entry),
    list: (options: KvCall["options"]) => call("list", { options }),
    async put(key: string, value: BodyInit, options: KvCall["options"]) {
      await call("put", {
        key,
        options,
        value: ((await new Response(value).bytes()) as any).toBase64(),
      });
    },
    async delete(key: string) {
      await call("delete", { key });
    },
  };
}

function decode(base64: string, type?: "text" | "json" | "arrayBuffer" | "stream"): unknown {
  const response = new Response((Uint8Array as any).fromBase64(base64));
  return type === "stream" ? response.body : response[type ?? "text"]();
}
