// What the harness in Node and its wrapper inside workerd say to each other.

/** Marks a request as a command for the wrapper. The product never sees one. */
export const COMMAND_HEADER = "x-test-command";
/** The URL that the product is to see in place of the loopback one. */
export const URL_HEADER = "x-test-url";
/** On a forward with `preserve_host`: the `Host` that Cloudflare would send, which follows the URL. */
export const HOST_HEADER = "x-test-host";
export const DEFAULT_ADDRESS = "127.0.0.1";
/** Between a caller and an object or KV: the caller's region, its hint, and the far trips made. */
export const FROM_HEADER = "x-test-from";
export const HINT_HEADER = "x-test-hint";
export const FAR_HEADER = "x-test-far";
/** KV's own store is here. */
export const HOME_REGION = "enam";
export const NEAR_MS = 10;
export const FAR_MS = 150;

export const NAMESPACES = {
  directory: "EDGEWARDEN_DIRECTORY",
  accounts: "EDGEWARDEN_ACCOUNTS",
} as const;
export type Namespace = keyof typeof NAMESPACES;

/** The module `./settings.js`, one for each isolate. */
export interface Settings {
  /** Names the isolate's own KV cache. */
  location: string;
  /** Isolates share the Cache API only within one. */
  dataCentre: string;
  /** Turns simulated distance on, and gives requests a `cf`. */
  region?: string;
  config: string;
  clockOffset: number;
  hosts: Record<string, string>;
  objects: KnownObject[];
}

export interface KnownObject {
  namespace: Namespace;
  id: string;
  name?: string;
  region?: string;
  /** On the test clock, in milliseconds. */
  alarm?: number;
}

export interface Fault {
  /** Both by default. */
  namespace?: Namespace;
  /** Only calls of this name, such as "update_mirror". */
  call?: string;
  /** The object answers as the first release does to a call that it does not know. */
  unknown?: boolean;
  /** "after": the object does the work and its answer is lost. "before" by default. */
  when?: "before" | "after";
  /** Fail this many calls in each isolate, then recover. */
  times?: number;
  /** Let this many calls through first. */
  skip?: number;
  /** The marks that Cloudflare puts on its errors. */
  retryable?: boolean;
  overloaded?: boolean;
  /** The calls succeed, but take this long, as from across the world. */
  slowMs?: number;
}

export const COUNTERS = [
  "kvReads",
  "kvWrites",
  "directory",
  "mirrors",
  "farTrips",
  "accounts",
  "cacheReads",
  "cacheWrites",
  "fetches",
] as const;
export type Counters = Record<(typeof COUNTERS)[number], number>;

export interface KvCall {
  location: string;
  region?: string;
  operation: "get" | "put" | "delete" | "list";
  key?: string;
  /** Base64. */
  value?: string;
  options: {
    cacheTtl?: number;
    expiration?: number;
    expirationTtl?: number;
    metadata?: unknown;
    prefix?: string;
    cursor?: string;
    limit?: number;
  };
}
