// A deployment with production's faults: several isolates that share the objects, each behind a
// lagging KV.
import { Client } from "./client.ts";
import { Deployment, type Options, type Place } from "./deployment.ts";
import { LaggingKv } from "./lagging-kv.ts";
import type { Origin } from "./origin.ts";
import type { KvCall } from "./protocol.ts";
import type { Service } from "./workerd.ts";

export class Cluster extends Deployment {
  /** Those that take requests. One more, out of sight, runs the objects. */
  readonly isolates: Client[];
  readonly kv: LaggingKv;

  constructor(places: [Place, ...Place[]], origin: Origin, options: Options, seed: number) {
    super(places, origin, options);
    this.isolates = places.slice(0, -1).map(({ port }) => new Client(port, this.site));
    this.kv = new LaggingKv(() => this.nowMs(), seed);
  }

  /**
   * Moves the clock until the writes that wait in an alarm have been made, and every isolate's KV
   * shows them.
   */
  async settle(): Promise<void> {
    await this.advance(this.kv.secondsToSettle());
    await this.advance(this.kv.secondsToSettle());
  }

  override storedBytes(): Buffer {
    return Buffer.concat([super.storedBytes(), ...this.kv.bytes()]);
  }

  protected override ownServices(): Record<string, Service> {
    return { TEST_KV: async (request) => this.kv.answer((await request.json()) as KvCall) };
  }
}
