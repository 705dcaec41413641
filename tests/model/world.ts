// One run's deployment beside its model: two isolates behind a lagging KV, on one clock.
import { randomUUID } from "node:crypto";
import { type App, DAY, HOUR, addApp } from "../support/actors.ts";
import { type ClientKey, newClientKey } from "../support/client-keys.ts";
import type { Cluster } from "../support/cluster.ts";
import { startCluster } from "../support/index.ts";
import type { Page, UserAgent } from "../support/user-agent.ts";
import { ORIGIN_WORKER, WINDOW, configOf } from "./config.ts";
import type { Session } from "./credentials.ts";
import { Model } from "./model.ts";
import { Partners } from "./partners.ts";
import type { Client, User } from "./records.ts";
import { MARGIN } from "./verdict.ts";

export interface Browser {
  label: string;
  agent: UserAgent;
  /** The account page of its last sign-in, left open in a tab. */
  openPage?: { page: Page; session: Session };
}

export interface IdToken {
  label: string;
  value: string;
  session: Session;
  browser: Browser;
}

export class World {
  readonly worker: Cluster;
  readonly model: Model;
  readonly partners: Partners;
  readonly browsers: Browser[];
  readonly idTokens: IdToken[] = [];
  /** A resource server's client, which no step changes. */
  readonly inspector: App;
  /** Every client signs its proofs and assertions with it. */
  readonly key: ClientKey;

  static async start(): Promise<World> {
    // Noon, so that a seed meets the end of `accept_legacy_until` at the same step on any day.
    const tomorrow = Math.ceil(Date.now() / 1000 / DAY) * DAY;
    const model = new Model(tomorrow + 12 * HOUR, {
      audience: "api",
      access_ttl: HOUR,
      refresh_ttl: 30 * DAY,
      refresh_idle_ttl: 14 * DAY,
      session_ttl: 12 * HOUR,
      remember_ttl: 30 * DAY,
      accept_legacy_until: tomorrow + 7 * DAY,
    });
    const worker = await startCluster({
      config: ({ issuer, origin }) => configOf(model.settings, issuer, origin),
      services: { ORIGIN: ORIGIN_WORKER },
      vars: { PARTNER_SECRET: randomUUID() },
    });
    try {
      const inspector = await addApp(worker, { client_id: "inspector" });
      const world = new World(worker, model, inspector, await newClientKey(worker));
      await world.wait(0);
      return world;
    } catch (error) {
      await worker.stop();
      throw error;
    }
  }

  private constructor(worker: Cluster, model: Model, inspector: App, key: ClientKey) {
    this.worker = worker;
    this.model = model;
    this.inspector = inspector;
    this.key = key;
    this.partners = new Partners(worker.origin);
    this.browsers = ["the laptop", "the tablet"].map((label) => ({
      label,
      agent: worker.userAgent(),
    }));
  }

  /** Moves both clocks. The Worker's also runs by itself, and always moves past the window. */
  async wait(seconds: number): Promise<void> {
    this.model.now += seconds;
    await this.worker.advance(Math.max(WINDOW + 1, this.model.now - this.worker.now()));
    // Only a machine that stalls gets here. The model follows, so that it is never wrong.
    if (this.worker.now() > this.model.now + MARGIN / 2) this.model.now = this.worker.now();
  }

  /** Those of the client that has this one's id at present, which may be a later one. */
  secretsOf({ label, secret }: Client): App {
    return [label, this.model.clients.get(label)?.secret ?? secret];
  }

  /** The ids of the sign-ins that are listed for a user, and that the model does not know yet. */
  async newlyListed(user: User): Promise<string[]> {
    const { items } = await this.worker.admin("GET", `users/${user.id}/logins`);
    const known = [...this.model.sessions, ...this.model.grants].map(({ id }) => id);
    return items.map(({ id }: { id: string }) => id).filter((id: string) => !known.includes(id));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.worker.stop();
  }
}
