// The bindings that the product gets: KV and object calls are counted and can be made to fail.
import { NAMESPACES, type Namespace } from "../protocol.ts";
import { wrapKv } from "./kv.ts";
import { overriding, state } from "./state.ts";

export type Env = Record<string, any>;

let wrapped: Env | undefined;

/** One object for the isolate's life, as in production. */
export function productEnv(real: Env): Env {
  if (wrapped) return wrapped;
  const { TEST_KV, ...env } = real;
  if (env.EDGEWARDEN_KV) env.EDGEWARDEN_KV = wrapKv(env.EDGEWARDEN_KV, TEST_KV);
  for (const [namespace, binding] of Object.entries(NAMESPACES)) {
    if (env[binding]) env[binding] = wrapNamespace(env[binding], namespace as Namespace);
  }
  return (wrapped = env);
}

function wrapNamespace(real: DurableObjectNamespace, namespace: Namespace): DurableObjectNamespace {
  const wrapStub = (stub: DurableObjectStub): DurableObjectStub =>
    overriding(stub, {
      fetch: (input: any, init?: any) => faulty(namespace, () => stub.fetch(input, init)),
    });
  return overriding(real, {
    get: (...args: Parameters<typeof real.get>) => wrapStub(real.get(...args)),
    getByName: (...args: Parameters<typeof real.getByName>) => wrapStub(real.getByName(...args)),
  });
}

async function faulty(namespace: Namespace, call: () => Promise<Response>): Promise<Response> {
  state.counters[namespace]++;
  const { fault } = state;
  if (!fault || (fault.namespace ?? namespace) !== namespace || fault.times === 0) return call();
  if (fault.skip) {
    fault.skip--;
    return call();
  }
  if (fault.times) fault.times--;
  if (fault.slowMs) return scheduler.wait(fault.slowMs).then(call);
  if (fault.when === "after") await (await call()).arrayBuffer();
  throw Object.assign(new Error("Network connection lost."), {
    retryable: fault.retryable,
    overloaded: fault.overloaded,
  });
}
