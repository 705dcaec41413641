// The Rust target that the Worker and the command line are compiled for.
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { filesAt, readIfPresent } from "../lib/files.ts";
import { CARGO_HOME } from "../lib/paths.ts";
import { output } from "../lib/process.ts";

export const TARGET = "wasm32-unknown-unknown";

/**
 * Where this compiler looks for the target's standard library; undefined if the compiler does not
 * run.
 */
export function targetLibraries(rustc: string): string | undefined {
  return output(rustc, ["--target", TARGET, "--print", "target-libdir"]);
}

/**
 * A file beside a standard library that these scripts compiled. It names the compiler, whose
 * updates make the library stale.
 */
export const STAMP = "built-by";

export function hasTarget(rustc: string): boolean {
  const libraries = targetLibraries(rustc);
  if (!libraries || filesAt(libraries).length === 0) return false;
  const builtBy = readIfPresent(join(libraries, STAMP));
  return builtBy === undefined || builtBy === output(rustc, ["-V"]);
}

/**
 * Flags that keep this machine's folders out of the Wasm's panic locations. Call it after `cargo
 * fetch`. Cargo already gives our own files relative paths. The last match wins.
 */
export function remappings(targetDir: string): string[] {
  const registries = join(CARGO_HOME, "registry/src");
  return [
    `${targetDir}=/target`,
    `${output("rustc", ["--print", "sysroot"])}/lib/rustlib/src/rust=/rustc`,
    `${CARGO_HOME}=/cargo`,
    ...(existsSync(registries) ? readdirSync(registries) : []).map(
      (registry) => `${join(registries, registry)}=/cargo`,
    ),
  ].map((mapping) => `--remap-path-prefix=${mapping}`);
}
