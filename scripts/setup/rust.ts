// Puts a Rust toolchain with the wasm32 target on this process's PATH.
import { delimiter, join } from "node:path";
import { withLock } from "../lib/files.ts";
import { CACHE, CARGO_HOME } from "../lib/paths.ts";
import { output } from "../lib/process.ts";
import { Failure } from "../lib/script.ts";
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
    if (isDebianRust("rustc")) {
      aptInstall([debian]);
      continue;
    }
    const added = await rustup(["component", "add", component]);
    if (!added) throw new Failure(`Install ${component} and try again.`);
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
    `Rust with the ${TARGET} target is needed. Install rustup (https://rustup.rs), ` +
      "check that it can download, and try again.",
  );
}
