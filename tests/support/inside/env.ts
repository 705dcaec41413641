// The bindings that the product gets: KV and object calls are counted and can be made to fail.
import { FAR_HEADER, FROM_HEADER, HINT_HEADER, NAMESPACES, type Namespace } from "../protocol.ts";
import { wrapKv } from "./kv.ts";
import { overriding, settings, state } from "./state.ts";

export type Env = Record<string, any>;

/** An isolate or an object, as the maker of calls. */
export interface Caller {
  region?: string;
  farTrips: number;
}

const OLDER_VERSION = {
  format: 1,
  data: { failed: { kind: "unavailable", reason: "the object runs an older version" } },
};
let wrapped: Env | undefined;

/** One object for the isolate's life, as in production. */
export function productEnv(real: Env): Env {
  return (wrapped ??= envOf(real, {
    region: settings.region,
    get farTrips() {
      return state.counters.farTrips;
    },
    set farTrips(count) {
      state.counters.farTrips = count;
    },
  }));
}

export function envOf(real: Env, caller: Caller): Env {
  const { TEST_KV, ...env } = real;
  if (env.EDGEWARDEN_KV) env.EDGEWARDEN_KV = wrapKv(env.EDGEWARDEN_KV, TEST_KV);
  for (const [namespace, binding] of Object.entries(NAMESPACES)) {
    if (env[binding]) env[binding] = wrapNamespace(env[binding], namespace as Namespace, caller);
  }
  return env;
}

function wrapNamespace(
  real: DurableObjectNamespace,
  namespace: Namespace,
  caller: Caller,
): DurableObjectNamespace {
  function get(id: DurableObjectId, options?: DurableObjectNamespaceGetDurableObjectOptions) {
    const stub = real.get(id, options);
    const headers = {
      [FROM_HEADER]: caller.region ?? "",
      [HINT_HEADER]: options?.locationHint ?? "",
    };
    async function fetch(url: string, init: RequestInit): Promise<Response> {
      state.counters[id.name?.startsWith("mirror-") ? "mirrors" : namespace]++;
      const response = await faulty(namespace, String(init.body), () =>
        stub.fetch(url, { ...init, headers }),
      );
      caller.farTrips += Number(response.headers.get(FAR_HEADER));
      return response;
    }
    return overriding(stub, { fetch });
  }
  return overriding(real, { get });
}

async function faulty(
  namespace: Namespace,
  message: string,
  call: () => Promise<Response>,
): Promise<Response> {
  const { fault } = state;
  if (!fault || (fault.namespace ?? namespace) !== namespace || fault.times === 0) return call();
  if (fault.call && JSON.parse(message).data.name !== fault.call) return call();
  if (fault.skip) {
    fault.skip--;
    return call();
  }
  if (fault.times) fault.times--;
  if (fault.unknown) return Response.json(OLDER_VERSION);
  if (fault.slowMs) return scheduler.wait(fault.slowMs).then(call);
  if (fault.when === "after") await (await call()).arrayBuffer();
  throw Object.assign(new Error("Network connection lost."), {
    retryable: fault.retryable,
    overloaded: fault.overloaded,
  });
}
