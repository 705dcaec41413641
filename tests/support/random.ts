// Repeatable randomness, so that a failing test fails again.
import { createHash } from "node:crypto";

/** Returns numbers from 0 up to 1. */
export function seeded(seed: number | string): () => number {
  let draws = 0;
  return () => createHash("sha256").update(`${seed}/${draws++}`).digest().readUInt32BE() / 2 ** 32;
}
