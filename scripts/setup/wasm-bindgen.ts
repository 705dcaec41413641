// Puts the wasm-bindgen tool, in the very version of the crate, on this process's PATH.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { withLock } from "../lib/files.ts";
import { CACHE, ROOT } from "../lib/paths.ts";
import { output, prependToPath, run } from "../lib/process.ts";
import { Failure, step } from "../lib/script.ts";
import { ensureRust } from "./rust.ts";

/** Unoptimised: compiling the tool with optimisation takes longer than it ever saves. */
const QUICK_BUILD = [
  "--debug",
  "--config=profile.dev.debug=false",
  "--config=profile.dev.debug-assertions=false",
  "--config=profile.dev.incremental=false",
];

let ready: Promise<void> | undefined;

export function ensureWasmBindgen(): Promise<void> {
  ready ??= findOrInstall();
  return ready;
}

async function findOrInstall(): Promise<void> {
  await ensureRust();
  const version = lockedVersion();
  if (output("wasm-bindgen", ["--version"]) === `wasm-bindgen ${version}`) return;

  const home = join(CACHE, `wasm-bindgen-${version}`);
  prependToPath(join(home, "bin"));
  await withLock(`${home}.lock`, async () => {
    if (existsSync(join(home, "bin/wasm-bindgen-test-runner"))) return;
    const args = [
      "install",
      "--locked",
      ...QUICK_BUILD,
      "--root",
      home,
      `wasm-bindgen-cli@${version}`,
    ];
    await step(`Compiling wasm-bindgen ${version} (once, a few minutes)`, () =>
      run("cargo", args, { cwd: CACHE }),
    );
  });
}

function lockedVersion(): string {
  const lock = readFileSync(join(ROOT, "Cargo.lock"), "utf8");
  const version = /name = "wasm-bindgen"\r?\nversion = "(.+)"/.exec(lock)?.[1];
  if (!version) throw new Failure("Cargo.lock does not list wasm-bindgen.");
  return version;
}
