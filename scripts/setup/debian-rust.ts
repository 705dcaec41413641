// A wasm32 toolchain from Debian's packages, for machines where rustup cannot download.
// Debian ships the standard library for wasm32 only as source, so it is compiled here, once.
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { publish } from "../lib/files.ts";
import { CACHE } from "../lib/paths.ts";
import { output, prependToPath, run } from "../lib/process.ts";
import { Failure, step } from "../lib/script.ts";
import { aptInstall, asRoot, hasApt } from "./apt.ts";
import { STAMP, TARGET, hasTarget, remappings, targetLibraries } from "./target.ts";

const RUSTC = "/usr/bin/rustc";
const TOOLS = ["cargo", "rustc", "rustdoc", "cargo-clippy", "clippy-driver"];
const LINKS = join(CACHE, "debian-rust/bin");

export function hasDebianRust(): boolean {
  return hasApt() && hasTarget(RUSTC);
}

export function isDebianRust(rustc: string): boolean {
  return hasApt() && targetLibraries(rustc) === targetLibraries(RUSTC);
}

/** Puts Debian's tools ahead of rustup's, without moving all of /usr/bin forward. */
export function useDebianRust(): void {
  mkdirSync(LINKS, { recursive: true });
  const linked = readdirSync(LINKS);
  for (const tool of TOOLS.filter((name) => !linked.includes(name)))
    symlinkSync(`/usr/bin/${tool}`, join(LINKS, tool));
  prependToPath(LINKS);
  process.env.CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER = `wasm-ld-${llvmVersion()}`;
}

export async function installDebianRust(): Promise<void> {
  aptInstall(["rustc-web", "cargo-web", "rust-web-src", "rust-web-clippy"]);
  if (!existsSync(`/usr/bin/wasm-ld-${llvmVersion()}`)) aptInstall([`lld-${llvmVersion()}`]);
  useDebianRust();
  const crate = mkdtempSync(join(tmpdir(), "edgewarden-std-"));
  try {
    await step("Compiling Rust's standard library for wasm32 (once, about a minute)", () =>
      buildLibrary(crate),
    );
  } finally {
    rmSync(crate, { recursive: true, force: true });
  }
}

function llvmVersion(): string | undefined {
  return output(RUSTC, ["-vV"])?.match(/^LLVM version: (\d+)/m)?.[1];
}

async function buildLibrary(crate: string): Promise<void> {
  const destination = targetLibraries(RUSTC);
  if (!destination) throw new Failure(`${RUSTC} does not run.`);
  publish(crate, {
    "Cargo.toml": '[package]\nname = "empty"\nedition = "2021"\n[workspace]\n',
    "src/lib.rs": "",
  });
  const env = { ...process.env, RUSTC_BOOTSTRAP: "1" };
  const library = ["--target", TARGET, "-Zbuild-std=std,panic_abort,test"];
  await run("cargo", ["fetch", ...library], { cwd: crate, env });
  const flags = [
    "-Cembed-bitcode=yes",
    "-Zforce-unstable-if-unmarked",
    ...remappings(join(crate, "target")),
  ];
  await run("cargo", ["build", "--release", "--target-dir", "target", ...library], {
    cwd: crate,
    env: { ...env, CARGO_ENCODED_RUSTFLAGS: flags.join("\x1f") },
  });

  const built = join(crate, "target", TARGET, "release/deps");
  const libraries = readdirSync(built).filter((name) =>
    /^lib(?!empty-).*\.(rlib|rmeta)$/.test(name),
  );
  writeFileSync(join(built, STAMP), output(RUSTC, ["-V"]) ?? "");
  const files = [...libraries, STAMP].map((name) => join(built, name));
  // Moved into place whole, so that an interrupted copy is not taken for a library.
  const copy = 'install -D -m 644 -t "$0.new" "$@" && rm -rf "$0" && mv "$0.new" "$0"';
  if (!asRoot("sh", ["-c", copy, destination, ...files])) {
    throw new Failure(`Could not copy the standard library to ${destination}.`);
  }
}
