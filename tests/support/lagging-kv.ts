// A KV with production's faults. It lives in the test's process, so it outlasts a killed workerd.
import { FAR_HEADER, HOME_REGION, type KvCall } from "./protocol.ts";
import { seeded } from "./random.ts";

export const LAG_SECONDS = 60;
const MAX_KEY_BYTES = 512;
const MAX_METADATA_BYTES = 1024;
const PAGE_SIZE = 1000;

interface Version {
  writtenAt: number;
  /** Base64; absent for a delete. */
  value?: string;
  metadata?: unknown;
  expiration?: number;
}

class Refusal extends Error {
  readonly status: number;
  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export class LaggingKv {
  /** The share of calls that fail with 500; half of the failed writes take effect all the same. */
  failureRate = 0;
  /** Every call that was refused, as "429 put KEY". */
  readonly refusals: string[] = [];
  readonly #history = new Map<string, Version[]>();
  readonly #cached = new Map<string, { until: number; version: Version | undefined }>();
  readonly #now: () => number;
  readonly #random: () => number;

  constructor(now: () => number, seed: number) {
    this.#now = now;
    this.#random = seeded(seed);
  }

  /** The latest value of each key, without lag. */
  contents(): Map<string, string> {
    const latest = [...this.#history].map(
      ([key, versions]) => [key, this.#live(versions.at(-1))?.value] as const,
    );
    return new Map(
      latest.flatMap(([key, value]) =>
        value === undefined ? [] : [[key, Buffer.from(value, "base64").toString()] as const],
      ),
    );
  }

  /** Every key, value and metadata that was ever written. */
  bytes(): Buffer[] {
    return [...this.#history].flatMap(([key, versions]) =>
      versions.flatMap(({ value = "", metadata }) => [
        Buffer.from(key + JSON.stringify(metadata ?? null)),
        Buffer.from(value, "base64"),
      ]),
    );
  }

  /** Seconds until every write so far is seen everywhere. */
  secondsToSettle(): number {
    const caches = [...this.#cached.values()].map(({ until }) => (until - this.#now()) / 1000);
    return (
      Math.ceil(caches.reduce((longest, seconds) => Math.max(longest, seconds), LAG_SECONDS)) + 1
    );
  }

  answer(call: KvCall): Response {
    try {
      const headers: Record<string, string> = this.#isFar(call) ? { [FAR_HEADER]: "1" } : {};
      return Response.json(this.#perform(call) ?? null, { headers });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.refusals.push(`${error.status} ${call.operation} ${call.key ?? ""}`);
      return new Response(error.message, { status: error.status });
    }
  }

  #isFar({ operation, region, key }: KvCall): boolean {
    if (operation !== "get" || !region || region === HOME_REGION) return false;
    return (this.#cached.get(`${region} ${key}`)?.until ?? 0) <= this.#now();
  }

  #perform(call: KvCall): unknown {
    const { operation, key = "" } = call;
    if (operation !== "list" && !key) throw new Refusal(400, "Key name cannot be empty.");
    if (Buffer.byteLength(key) > MAX_KEY_BYTES)
      throw new Refusal(414, `The key exceeds the limit of ${MAX_KEY_BYTES} bytes.`);
    const fails = this.#random() < this.failureRate;
    if (fails && (operation === "get" || operation === "list" || this.#random() < 0.5))
      throw new Refusal(500, "Internal Server Error");
    if (operation === "get") return this.#get(key, call);
    if (operation === "list") return this.#list(call.options);
    this.#write(key, call);
    if (fails) throw new Refusal(500, "Internal Server Error");
    return null;
  }

  #get(key: string, { location, region, options }: KvCall): Version | undefined {
    const cacheTtl = options.cacheTtl ?? 60;
    if (cacheTtl < 30) throw new Refusal(400, "Cache TTL must be at least 30.");
    const slot = `${region ?? location} ${key}`;
    let cached = this.#cached.get(slot);
    if (!cached || cached.until <= this.#now()) {
      cached = { until: this.#now() + cacheTtl * 1000, version: this.#visible(key) };
      this.#cached.set(slot, cached);
    }
    return this.#live(cached.version);
  }

  #write(key: string, { value, options: { metadata, expiration, expirationTtl } }: KvCall): void {
    const now = this.#now();
    const seconds = Math.floor(now / 1000);
    const expires = expirationTtl == null ? (expiration ?? undefined) : seconds + expirationTtl;
    if (expires !== undefined && expires - seconds < 60)
      throw new Refusal(400, "Expiration must be at least 60 seconds in the future.");
    if (Buffer.byteLength(JSON.stringify(metadata ?? null)) > MAX_METADATA_BYTES)
      throw new Refusal(413, "The metadata is too large.");
    const versions = this.#history.get(key) ?? [];
    if (now - (versions.at(-1)?.writtenAt ?? 0) < 1000) throw new Refusal(429, "Too Many Requests");
    this.#history.set(key, [...versions, { writtenAt: now, value, metadata, expiration: expires }]);
  }

  /**
   * Every page of keys comes after an empty one. The cursor is "+" (keys come next) or "-", then
   * the last key listed.
   */
  #list({ prefix, cursor, limit }: KvCall["options"]): unknown {
    const after = cursor?.slice(1) ?? "";
    if (!cursor?.startsWith("+")) return { keys: [], list_complete: false, cursor: `+${after}` };
    const names = [...this.#history.keys()]
      .filter((name) => name.startsWith(prefix ?? "") && name > after && this.#visible(name))
      .toSorted();
    const keys = names.slice(0, Math.min(limit || PAGE_SIZE, PAGE_SIZE)).map((name) => {
      const version = this.#visible(name);
      return { name, metadata: version?.metadata, expiration: version?.expiration };
    });
    return keys.length === names.length
      ? { keys, list_complete: true }
      : { keys, list_complete: false, cursor: `-${keys.at(-1)?.name}` };
  }

  #visible(key: string): Version | undefined {
    return this.#live(
      this.#history
        .get(key)
        ?.findLast(({ writtenAt }) => writtenAt <= this.#now() - LAG_SECONDS * 1000),
    );
  }

  #live(version: Version | undefined): Version | undefined {
    return version?.value !== undefined && (version.expiration ?? Infinity) * 1000 > this.#now()
      ? version
      : undefined;
  }
}
