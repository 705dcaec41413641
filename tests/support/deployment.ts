// A running Edgewarden under a test's control: its clock, logs, storage and process.
import assert from "node:assert/strict";
import { randomBytes, randomUUID } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Miniflare } from "miniflare";
import { loadDemoData } from "../../demo/data.ts";
import { readSource } from "../../scripts/build/bundle.ts";
import { filesAt } from "../../scripts/lib/files.ts";
import { HOST } from "../../scripts/lib/ports.ts";
import { Client } from "./client.ts";
import type { Origin } from "./origin.ts";
import { COUNTERS, type Counters, type Fault, type KnownObject } from "./protocol.ts";
import { type Service, type Workerd, launch } from "./workerd.ts";

/** The secrets of every test Worker in this process, unless `vars` has others. */
export const SECRET: string = randomBytes(32).toString("base64url");
export const ADMIN_TOKEN: string = randomBytes(32).toString("base64url");

/** What `restart` can change. */
export interface Setup {
  /** The text of edgewarden.toml; the demo's by default. */
  config?: string | ((known: { issuer: string; origin: string; demo: string }) => string);
  /** Variables and secrets. Undefined removes a default. */
  vars?: Record<string, string | undefined>;
  services?: Record<string, Service>;
  /** Sends the Worker's and the user agent's requests for a host to a loopback URL. */
  hosts?: Record<string, string>;
  /** False: no KV and no objects are bound. */
  storage?: boolean;
}

export interface Options extends Setup {
  /** In place of the loopback URL, as in "https://auth.example.com". */
  issuer?: string;
  /** A folder for the storage, left in place at the end. */
  persist?: string;
}

export interface Place {
  port: number;
  location: string;
  dataCentre: string;
  region?: string;
}

/** As a `Client` it is the first isolate; its counters and faults cover all of them. */
export class Deployment extends Client {
  readonly origin: Origin;
  readonly folder: string;
  readonly #places: Place[];
  readonly #everywhere: Client[];
  readonly #lines: string[] = [];
  readonly #markers = new EventEmitter();
  #options: Options;
  #workerd: Workerd | undefined;
  #clockOffset = 0;
  #objectsWhenKilled: KnownObject[] = [];

  constructor(places: [Place, ...Place[]], origin: Origin, options: Options) {
    const [{ port }] = places;
    super(port, {
      issuer: options.issuer ?? `http://${HOST}:${port}`,
      adminToken: ADMIN_TOKEN,
      hosts: {},
    });
    this.origin = origin;
    this.folder = options.persist ?? mkdtempSync(join(tmpdir(), "edgewarden-test-"));
    this.#places = places;
    this.#everywhere = places.map((place) => new Client(place.port, this.site));
    this.#options = options;
  }

  get miniflare(): Miniflare {
    assert.ok(this.#workerd, "workerd is not running.");
    return this.#workerd.miniflare;
  }

  get pid(): number | undefined {
    return this.#workerd?.pid;
  }

  /** The test clock, in Unix seconds. It runs with real time, and `advance` moves it on. */
  now(): number {
    return Math.floor(this.nowMs() / 1000);
  }

  nowMs(): number {
    return Date.now() + this.#clockOffset;
  }

  /**
   * Moves the clock of the Worker, its objects and its cache, then runs the alarms that fell due.
   */
  async advance(seconds: number): Promise<void> {
    this.#clockOffset += Math.round(seconds * 1000);
    await this.#broadcast("clock", this.#clockOffset);
    await this.#objectHome.command("alarms");
  }

  loadDemoData(): Promise<void> {
    return loadDemoData(this.adminCall, this.issuer);
  }

  /** Every line that has been logged up to this moment. */
  async logs(): Promise<string[]> {
    if (this.#workerd) {
      const marker = randomUUID();
      await Promise.all([
        once(this.#markers, marker, { signal: AbortSignal.timeout(30_000) }),
        this.command("log", marker),
      ]);
    }
    return [...this.#lines];
  }

  /** The JSON lines of `logs` that have these field values. */
  async events(wanted: Record<string, unknown> = {}): Promise<any[]> {
    const events = (await this.logs())
      .filter((line) => line.startsWith("{"))
      .map((line) => JSON.parse(line));
    return events.filter((event) =>
      Object.entries(wanted).every(([field, value]) => event[field] === value),
    );
  }

  override async failObjects(fault: Fault | null = {}): Promise<void> {
    await this.#broadcast("fault", fault);
  }

  override async counters(): Promise<Counters> {
    const each: Counters[] = await this.#broadcast("counters");
    return Object.fromEntries(
      COUNTERS.map((name) => [name, each.reduce((sum, counters) => sum + counters[name], 0)]),
    ) as Counters;
  }

  /** The objects that have been used. */
  objects(): Promise<KnownObject[]> {
    return this.#objectHome.command("objects");
  }

  sql(object: KnownObject, query: string, ...values: unknown[]): Promise<any[]> {
    return this.#objectHome.command("sql", object, query, ...values);
  }

  /** What a thief of the storage would have: every file of KV, the objects and the cache. */
  storedBytes(): Buffer {
    const read = (file: string): Buffer => {
      try {
        return readFileSync(file);
      } catch (error) {
        // SQLite removes its log when an object goes to sleep.
        if ((error as NodeJS.ErrnoException).code === "ENOENT") return Buffer.alloc(0);
        throw error;
      }
    };
    return Buffer.concat(filesAt(this.folder).map(read));
  }

  /** SIGKILL, whatever is in flight. */
  async kill(): Promise<void> {
    const workerd = this.#workerd;
    if (!workerd) return;
    this.#objectsWhenKilled = await this.objects();
    this.#workerd = undefined;
    process.kill(workerd.pid, "SIGKILL");
    // At once, or Miniflare would start another by itself.
    await workerd.miniflare.dispose();
  }

  /**
   * Kills workerd if it runs, and starts it on the same ports, storage and clock. `vars` add to the
   * earlier ones.
   */
  async restart(changes: Setup = {}): Promise<void> {
    await this.kill();
    this.#options = {
      ...this.#options,
      ...changes,
      vars: { ...this.#options.vars, ...changes.vars },
    };
    const { hosts = {}, storage = true } = this.#options;
    const config = this.#config();
    const vars = this.#vars(config);
    Object.assign(this.site, { hosts, adminToken: vars.EDGEWARDEN_ADMIN_TOKEN ?? ADMIN_TOKEN });
    const shared = {
      config,
      hosts,
      clockOffset: this.#clockOffset,
      objects: this.#objectsWhenKilled,
    };
    this.#workerd = await launch({
      isolates: this.#places.map(({ port, ...place }) => ({
        port,
        settings: { ...shared, ...place },
      })),
      vars,
      services: { ...this.#options.services, ...this.ownServices() },
      storage,
      folder: this.folder,
      onLog: (line) => this.#log(line),
    });
  }

  async stop(): Promise<void> {
    await this.#workerd?.miniflare.dispose();
    this.#workerd = undefined;
    await this.origin.stop();
    if (!this.#options.persist) rmSync(this.folder, { recursive: true, force: true });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  protected ownServices(): Record<string, Service> {
    return {};
  }

  get #objectHome(): Client {
    return this.#everywhere.at(-1) ?? this;
  }

  #broadcast(command: string, ...args: unknown[]): Promise<any[]> {
    return Promise.all(this.#everywhere.map((isolate) => isolate.command(command, ...args)));
  }

  #config(): string {
    const { config = ({ demo }) => demo } = this.#options;
    return typeof config === "string"
      ? config
      : config({
          issuer: this.issuer,
          origin: this.origin.url,
          demo: readSource("edgewarden.toml"),
        });
  }

  #vars(config: string): Record<string, string> {
    const demoVars = config.includes("[origins.demo]")
      ? { EDGEWARDEN_ISSUER: this.issuer, EDGEWARDEN_ORIGIN_DEMO: this.origin.url }
      : {};
    const vars = {
      EDGEWARDEN_SECRET: SECRET,
      EDGEWARDEN_ADMIN_TOKEN: ADMIN_TOKEN,
      ...demoVars,
      ...this.#options.vars,
    };
    return Object.fromEntries(
      Object.entries(vars).filter(([, value]) => value !== undefined),
    ) as Record<string, string>;
  }

  #log(line: string): void {
    if (this.#markers.emit(line)) return;
    this.#lines.push(line);
    if (process.env.EDGEWARDEN_TEST_LOG) console.error(line);
  }
}
