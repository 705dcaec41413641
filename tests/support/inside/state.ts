// The wrapper's state in one isolate: the clock, the counters and the fault in force.
import settings from "./settings.js";
import { COUNTERS, type Counters, type Fault, type KnownObject } from "../protocol.ts";

export { settings };

export const state = {
  clockOffset: settings.clockOffset,
  counters: Object.fromEntries(COUNTERS.map((name) => [name, 0])) as Counters,
  fault: null as Fault | null,
  /** Imitates, once, what is left when a request is stopped at its CPU limit. */
  interruption: null as "microtask" | "wasm" | null,
  objects: new Map<string, KnownObject>(settings.objects.map((object) => [object.id, object])),
};

/**
 * The real binding with some methods replaced. It keeps its class, which the `worker` crate checks
 * by name.
 */
export function overriding<T extends object>(real: T, methods: Record<string, unknown>): T {
  return new Proxy(real, {
    get(target, name) {
      if (Object.hasOwn(methods, name)) return methods[name as string];
      const value = Reflect.get(target, name);
      return typeof value === "function" && name !== "constructor" ? value.bind(target) : value;
    },
  });
}
