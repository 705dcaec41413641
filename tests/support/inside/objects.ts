// Wraps a Durable Object class so that its alarm follows the test clock and a test can read its
// database.
import { COMMAND_HEADER, type KnownObject, NAMESPACES, type Namespace } from "../protocol.ts";
import { type Env, productEnv } from "./env.ts";
import { invocation } from "./kv.ts";
import { state } from "./state.ts";

/**
 * A later alarm cannot fall due in real time during a test, so it is left until the clock moves
 * again.
 */
const NEAR_MS = 3_600_000;

export function wrapObject(
  Product: new (context: DurableObjectState, env: Env) => DurableObject,
  namespace: Namespace,
) {
  return class implements DurableObject {
    readonly #product: DurableObject;
    readonly #storage: DurableObjectStorage;
    readonly #known: KnownObject;

    constructor(context: DurableObjectState, env: Env) {
      const id = context.id.toString();
      this.#known = state.objects.get(id) ?? { namespace, id, name: context.id.name };
      state.objects.set(id, this.#known);
      this.#storage = context.storage;
      followTestClock(context.storage, this.#known);
      this.#product = new Product(context, productEnv(env));
    }

    async fetch(request: Request): Promise<Response> {
      const command = request.headers.get(COMMAND_HEADER);
      if (!command) return invocation(async () => this.#product.fetch(request));
      const [query, ...values] = await request.json<any[]>();
      return Response.json(
        command === "sql"
          ? this.#storage.sql.exec(query, ...values).toArray()
          : await this.#catchUp(),
      );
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
    if (object.alarm !== undefined && object.alarm < Date.now() + NEAR_MS)
      await commandObject(env, object, "catch-up");
  }
}
