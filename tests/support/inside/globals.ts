// Changes the isolate's globals: the test clock, a cache that follows it, and production's PBKDF2
// limit.
import { HOST_HEADER } from "../protocol.ts";
import { overriding, settings, state } from "./state.ts";

const MAX_PBKDF2_ITERATIONS = 100_000;
const EXPIRES = "x-test-expires";
const LOOPBACK = new Set(["127.0.0.1", "localhost", "[::1]"]);

const realNow = Date.now;
Date.now = () => {
  if (state.interruption === "wasm") {
    state.interruption = null;
    throw new Error("Stopped inside Wasm, whose stack is not unwound.");
  }
  return realNow() + state.clockOffset;
};

const realQueueMicrotask = queueMicrotask.bind(globalThis);
globalThis.queueMicrotask = (task: () => void) => {
  if (state.interruption === "microtask") state.interruption = null;
  else realQueueMicrotask(task);
};

for (const method of ["deriveBits", "deriveKey"] as const) {
  const derive = crypto.subtle[method].bind(crypto.subtle) as (
    ...args: unknown[]
  ) => Promise<never>;
  crypto.subtle[method] = async (algorithm: any, ...rest: unknown[]) => {
    if (algorithm.iterations > MAX_PBKDF2_ITERATIONS) {
      throw new DOMException(
        `Pbkdf2 failed: iteration counts above ${MAX_PBKDF2_ITERATIONS} are not supported.`,
        "NotSupportedError",
      );
    }
    return derive(algorithm, ...rest);
  };
}

const openCache = caches.open.bind(caches);
caches.open = async (name) => {
  const cache = await openCache(`${settings.dataCentre}-${name}`);
  return overriding(cache, {
    async match(key: RequestInfo, options?: CacheQueryOptions) {
      state.counters.cacheReads++;
      const response = await cache.match(key, options);
      return Number(response?.headers.get(EXPIRES)) > Date.now() ? response : undefined;
    },
    put(key: RequestInfo, response: Response) {
      state.counters.cacheWrites++;
      const control = response.headers.get("cache-control") ?? "";
      const seconds =
        (/s-maxage=(\d+)/.exec(control) ?? /max-age=(\d+)/.exec(control))?.[1] ?? 7200;
      const stamped = new Response(response.body, response);
      stamped.headers.set(EXPIRES, String(Date.now() + Number(seconds) * 1000));
      return cache.put(key, stamped);
    },
  });
};

const zoneOf = (name: string): string => name.split(".").slice(-2).join(".");

// No mistake in a test or in the product may send a request off this machine.
const realFetch = fetch.bind(globalThis);
globalThis.fetch = async (input: any, init?: any) => {
  state.counters.fetches++;
  const url = new URL(input instanceof Request ? input.url : input);
  // Cloudflare ignores resolveOverride, without an error, unless both names are in one zone.
  const override: string | undefined = (init?.cf ?? input.cf)?.resolveOverride;
  const standIn =
    settings.hosts[override && zoneOf(override) === zoneOf(url.hostname) ? override : url.host];
  if (standIn) {
    const request = new Request(input, init);
    if (request.headers.has("x-edgewarden-loop")) request.headers.set(HOST_HEADER, url.host);
    return realFetch(standIn + url.pathname + url.search, request);
  }
  if (!LOOPBACK.has(url.hostname))
    throw new Error(`Tests reach only loopback, not ${url.host}. Map it with the "hosts" option.`);
  return realFetch(input, init);
};
