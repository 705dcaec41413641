// Wraps a Durable Object class so that its alarm follows the test clock and a test can read its
// database.
import {
  COMMAND_HEADER,
  FAR_HEADER,
  FAR_MS,
  FROM_HEADER,
  HINT_HEADER,
  NEAR_MS,
  type KnownObject,
  NAMESPACES,
  type Namespace,
} from "../protocol.ts";
import { type Caller, type Env, envOf } from "./env.ts";
import { invocation } from "./kv.ts";
import { state } from "./state.ts";

/**
 * A later alarm cannot fall due in real time during a test, so it is left until the clock moves
 * again.
 */
const SOON_MS = 3_600_000;

export function wrapObject(
  Product: new (context: DurableObjectState, env: Env) => DurableObject,
  namespace: Namespace,
) {
  return class implements DurableObject {
    readonly #product: DurableObject;
    readonly #storage: DurableObjectStorage;
    readonly #known: KnownObject;
    readonly #caller: Caller = { farTrips: 0 };

    constructor(context: DurableObjectState, env: Env) {
      const id = context.id.toString();
      this.#known = state.objects.get(id) ?? { namespace, id, name: context.id.name };
      state.objects.set(id, this.#known);
      this.#storage = context.storage;
      followTestClock(context.storage, this.#known);
      this.#product = new Product(context, envOf(env, this.#caller));
      this.#caller.region = this.#known.region;
    }

    async fetch(request: Request): Promise<Response> {
      const command = request.headers.get(COMMAND_HEADER);
      if (request.headers.get(FROM_HEADER)) return this.#fetchFromAfar(request);
      if (!command) return invocation(async () => this.#product.fetch(request));
      const [query, ...values] = await request.json<any[]>();
      return Response.json(
        command === "sql"
          ? this.#storage.sql.exec(query, ...values).toArray()
          : await this.#catchUp(),
      );
    }

    /** An object stands at its first caller's hint, or else beside that caller. */
    async #fetchFromAfar(request: Request): Promise<Response> {
      const from = request.headers.get(FROM_HEADER)!;
      this.#caller.region = this.#known.region ??= request.headers.get(HINT_HEADER) || from;
      const isFar = from !== this.#known.region;
      const halfWay = (isFar ? FAR_MS : NEAR_MS) / 2;
      await scheduler.wait(halfWay);
      const before = this.#caller.farTrips;
      const response = await invocation(async () => this.#product.fetch(request));
      response.headers.set(FAR_HEADER, String(Number(isFar) + this.#caller.farTrips - before));
      await scheduler.wait(halfWay);
      return response;
    }

    async alarm(info?: AlarmInvocationInfo): Promise<void> {
      this.#known.alarm = undefined;
      await invocation(async () => this.#product.alarm?.(info));
    }

    async #catchUp(): Promise<null> {
      const due = this.#known.alarm;
      if (due === undefined) return null;
      if (due > Date.now()) return this.#storage.setAlarm(due).then(() => null);
      await this.#storage.deleteAlarm();
      await this.alarm({ isRetry: false, retryCount: 0, scheduledTime: due }).catch(
        async (error: unknown) => {
          console.error(`The alarm failed: ${error}`);
          // The platform tries again.
          if (this.#known.alarm === undefined) await this.#storage.setAlarm(Date.now() + 2000);
        },
      );
      return null;
    }
  };
}

function followTestClock(storage: DurableObjectStorage, known: KnownObject): void {
  const real = Object.getPrototypeOf(storage) as DurableObjectStorage;
  storage.setAlarm = (time, options) => {
    known.alarm = Number(time);
    return real.setAlarm.call(storage, known.alarm - state.clockOffset, options);
  };
  storage.getAlarm = async (options) => {
    const time = await real.getAlarm.call(storage, options);
    return time === null ? null : (known.alarm ?? time + state.clockOffset);
  };
  storage.deleteAlarm = (options) => {
    known.alarm = undefined;
    return real.deleteAlarm.call(storage, options);
  };
}

export async function commandObject(
  env: Env,
  object: KnownObject,
  command: string,
  args: unknown[] = [],
): Promise<unknown> {
  const namespace: DurableObjectNamespace = env[NAMESPACES[object.namespace]];
  const stub = namespace.get(
    object.name ? namespace.idFromName(object.name) : namespace.idFromString(object.id),
  );
  const response = await stub.fetch("http://object/", {
    method: "POST",
    headers: { [COMMAND_HEADER]: command },
    body: JSON.stringify(args),
  });
  return response.json();
}

/** After the clock has moved: runs the alarms that are due, and brings the near ones forward. */
export async function catchUpAlarms(env: Env): Promise<void> {
  for (const object of state.objects.values()) {
    if (object.alarm !== undefined && object.alarm < Date.now() + SOON_MS)
      await commandObject(env, object, "catch-up");
  }
}
