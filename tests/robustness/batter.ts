// Sends malformed variants of a request, after proving that the request itself reaches its handler.
import assert from "node:assert/strict";
import { posix } from "node:path";
import { seeded } from "../support/index.ts";
import type { RawResponse } from "../support/raw.ts";
import { type Sound, damager } from "./damage.ts";
import type { Worker } from "./support.ts";

const { EDGEWARDEN_SEED = "1", EDGEWARDEN_ROUNDS = "4" } = process.env;
/** What a request gets that was turned away before any handler read it. */
const AT_THE_DOOR = [401, 403, 404, 405, 429];
const EXTRA_ROUNDS = 20;

export type Credentials = Record<string, string>;

export interface Target {
  /** A function where the request holds something that works once. */
  sound: Sound | (() => Promise<Sound>);
  /** Matches the status, `Location`, cookies and body that only the handler's success gives. */
  proof: RegExp;
  /** The sound request is itself refused. */
  refused?: boolean;
}

function summaryOf({ status, headers, text }: RawResponse): string {
  return [status, headers.get("location"), ...headers.getSetCookie(), text].join(" ");
}

/** A lenient origin's reading of a path. */
function resolve(url: string): string {
  const decoded = decodeURIComponent(url.split("?")[0]).replaceAll("\\", "/");
  return posix.normalize(decoded.replace(/;[^/]*/g, "")).toLowerCase();
}

function assertForwardsAllowed(w: Worker, isValid: boolean, shown: string): void {
  for (const { url, rawHeaders } of w.origin.requests.splice(0)) {
    const path = resolve(url);
    const mayPass =
      isValid && /^\/api(\/|$)/.test(path) && !/^\/api\/(closed|last)[. ]*(\/|$)/.test(path);
    assert.ok(/^\/public(\/|$)/.test(path) || mayPass, `The origin got ${url} for ${shown}`);
    assert.ok(!rawHeaders.includes("forged"), shown);
  }
}

/** Damages each target with every valid credential and, now and then, with none or a false one. */
export async function batter(w: Worker, targets: Target[], valid: Credentials[], repeats = 1) {
  const rounds = Number(EDGEWARDEN_ROUNDS) * repeats;
  for (const { sound, proof, refused } of targets) {
    const fresh = async () => {
      const request = typeof sound === "function" ? await sound() : sound;
      w.origin.requests.length = 0;
      return request;
    };
    const first = await fresh();
    const name = `${first.method} ${first.path}`;
    const seed = EDGEWARDEN_SEED + first.method + first.path.replace(/usr_\w+/, "");
    const { damage, falseCredentials } = damager(seeded(seed));
    const { target, ...options } = damage(first, valid[0], 0);
    assert.match(summaryOf(await w.raw(target, options)), proof, `${name} was not reached.`);

    let handled = refused ?? false;
    for (let round = 0; round < rounds || !handled; round++) {
      assert.ok(round < rounds + EXTRA_ROUNDS, `No damaged ${name} got past the door.`);
      for (const credentials of [...valid, round % 2 ? {} : falseCredentials()]) {
        const { target: path, ...damaged } = damage(await fresh(), credentials);
        const shown = JSON.stringify({ path, ...damaged, body: damaged.body?.toString() });
        const { status, text } = await w
          .raw(path, damaged)
          .catch((error) => assert.fail(`${error} for ${shown}`));
        // A provider's error, or a missing code, is reported as that provider's failure.
        const blamesProvider = status === 502 && path.startsWith("/oauth/callback/");
        assert.ok(status < 500 || blamesProvider, `${status} ${text.slice(0, 200)} for ${shown}`);
        assertForwardsAllowed(w, valid.includes(credentials), shown);
        if (!AT_THE_DOOR.includes(status)) handled = true;
      }
    }
  }
  const crashes = (await w.logs()).filter((line) => /panic|RuntimeError|unreachable/i.test(line));
  assert.deepEqual(crashes, []);
}
