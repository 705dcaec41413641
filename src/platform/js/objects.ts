// The Durable Object classes. They hold no state of their own: all of it is in their storage.
import { ObjectClass, answerCall, runAlarm } from "#wasm";
import { looksInterrupted } from "./interruption.ts";
import { recoverFromInterruption } from "./wasm.ts";

abstract class StoredObject {
  protected abstract readonly kind: ObjectClass;
  readonly #state: DurableObjectState;
  readonly #env: unknown;

  constructor(state: DurableObjectState, env: unknown) {
    this.#state = state;
    this.#env = env;
  }

  async fetch(request: Request): Promise<Response> {
    const message = await request.text();
    if (looksInterrupted()) await recoverFromInterruption();
    return new Response(await answerCall(this.kind, this.#state, this.#env, message));
  }

  async alarm(): Promise<void> {
    if (looksInterrupted()) await recoverFromInterruption();
    return runAlarm(this.kind, this.#state, this.#env);
  }
}

export class Directory extends StoredObject {
  protected readonly kind: ObjectClass = ObjectClass.Directory;
}

export class Account extends StoredObject {
  protected readonly kind: ObjectClass = ObjectClass.Account;
}
