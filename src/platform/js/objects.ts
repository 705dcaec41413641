// The Durable Object classes. They hold no state of their own: all of it is in their storage.
import { ObjectClass, answerCall, runAlarm } from "#wasm";

abstract class StoredObject {
  protected abstract readonly kind: ObjectClass;
  readonly #state: DurableObjectState;
  readonly #env: unknown;

  constructor(state: DurableObjectState, env: unknown) {
    this.#state = state;
    this.#env = env;
  }

  async fetch(request: Request): Promise<Response> {
    return new Response(await answerCall(this.kind, this.#state, this.#env, await request.text()));
  }

  alarm(): Promise<void> {
    return runAlarm(this.kind, this.#state, this.#env);
  }
}

export class Directory extends StoredObject {
  protected readonly kind: ObjectClass = ObjectClass.Directory;
}

export class Account extends StoredObject {
  protected readonly kind: ObjectClass = ObjectClass.Account;
}
