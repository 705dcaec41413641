// Runs binaryen's wasm-opt on the Worker. V8 optimises a function only once it has run for long,
// which small ones never do, so folding them into their callers makes requests cheaper.
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { run } from "../lib/process.ts";

/**
 * Off the path of a request. Inlined, their many near-copies would only slow the cold start.
 */
const NOT_INLINED = [
  ...["account", "admin", "authentication", "login", "store", "tree"].map(
    (module) => `*edgewarden*::${module}::*`,
  ),
  ...["askama", "idna", "regex_lite", "toml"].map((library) => `*${library}*`),
];

/** `file` must still have its function names, and loses them. */
export async function optimise(file: string): Promise<void> {
  const wasmOpt = join(dirname(createRequire(import.meta.url).resolve("binaryen")), "bin/wasm-opt");
  const passes = [
    ...NOT_INLINED.map((names) => `--no-inline=${names}`),
    "-O3",
    "--strip-debug",
    "--strip-producers",
  ];
  await run(process.execPath, [
    wasmOpt,
    file,
    "--output",
    file,
    "--always-inline-max-function-size",
    "8",
    ...passes,
  ]);
}
