// Builds a part of dist/ unless the contents of its inputs are those of the last build.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { fingerprint, publish, readIfPresent, withLock } from "../lib/files.ts";
import { BUILD, DIST } from "../lib/paths.ts";
import type { Profile } from "./wasm.ts";

export type Files = Record<string, string | Uint8Array>;

export interface Product {
  name: string;
  inputs: string[];
  /** The files of dist/ without which it is not there. */
  outputs: string[];
  make(profile: Profile): Promise<Files>;
}

export async function ensureBuilt(product: Product, profile: Profile): Promise<void> {
  // Set for wrangler's own build step when the demo has just built, and to run an older build on
  // purpose.
  if (process.env.EDGEWARDEN_SKIP_BUILD) return;
  const stamp = `.${product.name}-inputs`;
  const wanted = (): string => `${profile} ${fingerprint(product.inputs)}`;
  const isCurrent = (): boolean =>
    readIfPresent(join(DIST, stamp)) === wanted() &&
    product.outputs.every((file) => existsSync(join(DIST, file)));

  if (isCurrent()) return;
  await withLock(join(BUILD, "lock"), async () => {
    if (isCurrent()) return;
    // Taken before the build, so that a file edited meanwhile leaves the result stale.
    const inputs = wanted();
    publish(DIST, { ...(await product.make(profile)), [stamp]: inputs });
  });
}
