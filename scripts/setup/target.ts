// The Rust target that the Worker and the command line are compiled for.
import { join } from "node:path";
import { filesAt, readIfPresent } from "../lib/files.ts";
import { output } from "../lib/process.ts";

export const TARGET = "wasm32-unknown-unknown";

/** Where this compiler looks for the target's standard library; undefined if the compiler does not run. */
export function targetLibraries(rustc: string): string | undefined {
  return output(rustc, ["--target", TARGET, "--print", "target-libdir"]);
}

/** A file beside a standard library that these scripts compiled. It names the compiler, whose updates make the library stale. */
export const STAMP = "built-by";

export function hasTarget(rustc: string): boolean {
  const libraries = targetLibraries(rustc);
  if (!libraries || filesAt(libraries).length === 0) return false;
  const builtBy = readIfPresent(join(libraries, STAMP));
  return builtBy === undefined || builtBy === output(rustc, ["-V"]);
}
