// Tokens in bulk: enough to overflow Edgewarden's cache, forged ones, and those of many users.
import { randomBytes } from "node:crypto";
import { readSource } from "../../scripts/build/bundle.ts";
import { Failure } from "../../scripts/lib/script.ts";

/**
 * More tokens like this one than the cache can hold. It keeps each token whole and drops the oldest first,
 * so a list this long, sent in a circle, never finds one there.
 */
export function moreThanTheCacheHolds(token: string): number {
  const mebibytes = /TOKEN_CACHE_BYTES: usize = (\d+) \* 1024 \* KIB;/.exec(readSource("src/limits.rs"))?.[1];
  if (!mebibytes) throw new Failure("TOKEN_CACHE_BYTES in src/limits.rs is no longer written as `N * 1024 * KIB`.");
  return Math.ceil((1.05 * Number(mebibytes) * 2 ** 20) / token.length);
}

/** Right in all but its signature, which is the dearest kind to refuse. */
export function forge(token: string): string {
  return token.slice(0, -24) + randomBytes(15).toString("base64url") + token.slice(-4);
}
