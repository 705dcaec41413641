// Compiles a crate to Wasm and generates its JavaScript bindings.
import { rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fingerprint, readIfPresent } from "../lib/files.ts";
import { ROOT } from "../lib/paths.ts";
import { run } from "../lib/process.ts";
import { step } from "../lib/script.ts";
import { ensureRust } from "../setup/rust.ts";
import { TARGET, remappings } from "../setup/target.ts";
import { ensureWasmBindgen } from "../setup/wasm-bindgen.ts";
import { optimise } from "./optimise.ts";

export type Profile = "release" | "fast";

export interface Crate {
  name: string;
  /** Where the bindings and `<name>_bg.wasm` go. */
  folder: string;
  bindgen: string[];
  /** Whether a release build goes through wasm-opt. */
  optimised?: boolean;
}

/** What any Rust product depends on, the build scripts included. */
export const RUST_INPUTS: string[] = [
  "Cargo.toml",
  "Cargo.lock",
  ".cargo",
  "src",
  "templates",
  "package-lock.json",
  "scripts/build",
];

/**
 * Libraries are compiled once, so they are optimised a little; our own crates, which change, not at
 * all.
 */
const FAST_PROFILE = [
  'inherits="dev"',
  "debug=false",
  "opt-level=1",
  "package.edgewarden.opt-level=0",
  "package.edgewarden-cli.opt-level=0",
];
const TARGET_DIR = resolve(ROOT, process.env.CARGO_TARGET_DIR || "target");

export async function compile(crate: Crate, profile: Profile): Promise<void> {
  await ensureRust();
  await Promise.all([
    step(`Compiling ${crate.name} (${profile})`, () => cargoBuild(crate.name, profile)),
    ensureWasmBindgen(),
  ]);

  const stem = crate.name.replaceAll("-", "_");
  const compiled = join(TARGET_DIR, TARGET, profile, `${stem}.wasm`);
  const stamp = join(crate.folder, "stamp");
  const inputs = fingerprint([compiled, "scripts/build", "package-lock.json"]);
  if (readIfPresent(stamp) === inputs) return;

  rmSync(crate.folder, { recursive: true, force: true });
  const optimised = profile === "release" && crate.optimised;
  const strip =
    profile === "release" && !optimised
      ? ["--remove-name-section", "--remove-producers-section"]
      : [];
  await step("Generating the bindings", () =>
    run("wasm-bindgen", [
      compiled,
      "--out-dir",
      crate.folder,
      "--out-name",
      stem,
      ...crate.bindgen,
      ...strip,
    ]),
  );
  if (optimised)
    await step("Optimising the Wasm", () => optimise(join(crate.folder, `${stem}_bg.wasm`)));
  writeFileSync(stamp, inputs);
}

async function cargoBuild(name: string, profile: Profile): Promise<void> {
  const locked = process.env.CI ? ["--locked"] : [];
  // Fetched first, so that the folders to remap exist.
  await run("cargo", ["fetch", ...locked, "--target", TARGET]);
  const settings = [
    `target.${TARGET}.rustflags=${JSON.stringify(remappings(TARGET_DIR))}`,
    ...(profile === "fast" ? FAST_PROFILE.map((setting) => `profile.fast.${setting}`) : []),
  ];
  const what = [
    "--package",
    name,
    "--lib",
    "--profile",
    profile,
    "--target",
    TARGET,
    "--target-dir",
    TARGET_DIR,
  ];
  await run(
    "cargo",
    ["build", ...locked, ...what, ...settings.flatMap((setting) => ["--config", setting])],
    {
      // Either variable would replace the flags above and those of .cargo/config.toml.
      env: { ...process.env, RUSTFLAGS: undefined, CARGO_ENCODED_RUSTFLAGS: undefined },
    },
  );
}
