// Runs wrangler without it reaching the internet or seeing the user's Cloudflare credentials.
import type { ChildProcess } from "node:child_process";
import { join } from "node:path";
import { type Interface, createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { ROOT } from "./paths.ts";
import { Failure, say } from "./script.ts";

const START_LIMIT_MS = 120_000;

export const WRANGLER: string = join(ROOT, "node_modules/wrangler/bin/wrangler.js");

/** A minimal environment. wrangler's logs and its list of running Workers go into `folder`. */
export function offlineEnvironment(folder: string): NodeJS.ProcessEnv {
  return {
    PATH: process.env.PATH,
    HOME: process.env.HOME,
    WRANGLER_SEND_METRICS: "false",
    WRANGLER_SEND_ERROR_REPORTS: "false",
    WRANGLER_HIDE_BANNER: "true",
    CLOUDFLARE_CF_FETCH_ENABLED: "false",
    WRANGLER_LOG_PATH: join(folder, "wrangler-logs"),
    WRANGLER_REGISTRY_PATH: join(folder, "wrangler-registry"),
  };
}

/** The standard output of `wrangler dev`, which is held back until `follow` is called. */
export class WranglerLog {
  readonly #lines: Interface;
  #heldBack: string[] = [];
  #following = false;

  constructor(wrangler: ChildProcess) {
    this.#lines = createInterface(wrangler.stdout as Readable);
    this.#lines.on("line", (line) => {
      if (!this.#following) this.#heldBack.push(line);
      else if (line.startsWith("{")) console.log(line);
    });
  }

  /** Waits for wrangler's own "Ready on". */
  listening(): Promise<void> {
    return new Promise((resolve, reject) => {
      const limit = setTimeout(
        () => reject(new Failure("wrangler did not start.")),
        START_LIMIT_MS,
      );
      this.#lines.on("line", (line) => {
        if (!line.includes("Ready on")) return;
        clearTimeout(limit);
        resolve();
      });
    });
  }

  showHeldBack(): void {
    for (const line of this.#heldBack.splice(0)) say(line);
  }

  /** Drops the start-up chatter, and from here on shows the Worker's JSON log. */
  follow(): void {
    this.#following = true;
    this.#heldBack = [];
  }
}
