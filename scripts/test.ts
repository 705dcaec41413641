// `npm test`: native tests, Wasm tests, then end-to-end tests of the release build in workerd.
// `npm test -- [--fast] FILE...` runs only those end-to-end files.
import { availableParallelism } from "node:os";
import { parseArgs } from "node:util";
import { cli } from "./build/cli.ts";
import { ensureBuilt } from "./build/product.ts";
import { SIZE_LIMIT_KIB, gzippedKiB, worker } from "./build/worker.ts";
import { runAloud } from "./lib/process.ts";
import { Failure, main, say } from "./lib/script.ts";
import { ensureRust } from "./setup/rust.ts";
import { TARGET } from "./setup/target.ts";
import { ensureChromium, ensurePython } from "./setup/test-tools.ts";
import { ensureWasmBindgen } from "./setup/wasm-bindgen.ts";

/** Only there to end a hung test. The slowest file packs and installs the package. */
const TIMEOUT_MS = 20 * 60_000;

function suite(title: string, command: string, args: string[]): Promise<void> {
  say(`> ${title}`);
  return runAloud(command, args);
}

await main(async () => {
  const { values, positionals: files } = parseArgs({
    options: { fast: { type: "boolean" } },
    allowPositionals: true,
  });
  await ensureChromium();
  await ensurePython();
  for (const product of [worker, cli]) await ensureBuilt(product, values.fast ? "fast" : "release");

  const everything = files.length === 0;
  if (everything) {
    await ensureRust();
    await ensureWasmBindgen();
    await suite("Native tests", "cargo", ["test", "--workspace"]);
    await suite("Wasm tests", "cargo", [
      "test",
      "--package",
      "edgewarden",
      "--tests",
      "--target",
      TARGET,
    ]);
  }
  await suite("End-to-end tests", process.execPath, [
    "--test",
    "--test-reporter=spec",
    `--test-concurrency=${Math.min(availableParallelism(), 8)}`,
    `--test-timeout=${TIMEOUT_MS}`,
    ...(everything ? ["tests/**/*.test.ts"] : files),
  ]);
  if (everything && !values.fast && gzippedKiB() >= SIZE_LIMIT_KIB) {
    throw new Failure(
      `The Worker is ${gzippedKiB()} KiB gzipped; it must stay under ${SIZE_LIMIT_KIB} KiB.`,
    );
  }
});
