// Puts a Rust toolchain with the wasm32 target, and wasm-bindgen, on this process's PATH.
import { existsSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { withLock } from "../lib/files.ts";
import { CACHE, CARGO_HOME, ROOT } from "../lib/paths.ts";
import { output, prependToPath, run } from "../lib/process.ts";
import { Failure, step } from "../lib/script.ts";
import { aptInstall, hasApt } from "./apt.ts";
import { hasDebianRust, installDebianRust, isDebianRust, useDebianRust } from "./debian-rust.ts";
import { rustup } from "./rustup.ts";
import { TARGET, hasTarget } from "./target.ts";

let ready: Promise<void> | undefined;

export function ensureRust(): Promise<void> {
  ready ??= withLock(join(CACHE, "rust.lock"), async () => {
    // A shell that was open when rustup was installed does not have its folder yet.
    process.env.PATH += `${delimiter}${join(CARGO_HOME, "bin")}`;
    await ensureTarget();
    await ensureWasmBindgen();
  });
  return ready;
}

export async function ensureRustLinters(): Promise<void> {
  await ensureRust();
  for (const [command, component, debian] of [
    ["fmt", "rustfmt", "rustfmt-web"],
    ["clippy", "clippy", "rust-web-clippy"],
  ] as const) {
    if (output("cargo", [command, "--version"])) continue;
    if (isDebianRust("rustc")) aptInstall([debian]);
    else if (!(await rustup(["component", "add", component])))
      throw new Failure(`Install ${component} and try again.`);
  }
}

/**
 * Debian's toolchain is there only if rustup failed once, so a later run does not wait for rustup
 * again.
 */
async function ensureTarget(): Promise<void> {
  if (hasTarget("rustc") && !isDebianRust("rustc")) return;
  if (hasDebianRust()) return useDebianRust();
  if (await rustup(["target", "add", TARGET])) return;
  if (hasApt()) return installDebianRust();
  throw new Failure(
    `Rust with the ${TARGET} target is needed. Install rustup (https://rustup.rs), check that it can download, and try again.`,
  );
}

/** The tool must be the very version of the crate. */
async function ensureWasmBindgen(): Promise<void> {
  const version = /name = "wasm-bindgen"\r?\nversion = "(.+)"/.exec(
    readFileSync(join(ROOT, "Cargo.lock"), "utf8"),
  )?.[1];
  if (!version) throw new Failure("Cargo.lock does not list wasm-bindgen.");
  if (output("wasm-bindgen", ["--version"]) === `wasm-bindgen ${version}`) return;

  const home = join(CACHE, `wasm-bindgen-${version}`);
  prependToPath(join(home, "bin"));
  if (existsSync(join(home, "bin/wasm-bindgen-test-runner"))) return;
  // Unoptimised: compiling the tool with optimisation takes longer than it ever saves.
  const quick = ["debug", "debug-assertions", "incremental"].flatMap((key) => [
    "--config",
    `profile.dev.${key}=false`,
  ]);
  await step(`Compiling wasm-bindgen ${version} (once, about two minutes)`, () =>
    run(
      "cargo",
      ["install", "--locked", "--debug", ...quick, "--root", home, `wasm-bindgen-cli@${version}`],
      { cwd: CACHE },
    ),
  );
}
