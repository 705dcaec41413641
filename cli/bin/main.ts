// Starts the command line, which is Rust compiled to WebAssembly, with what it needs from Node.
import { createRequire } from "node:module";
import { Host } from "./host.ts";

interface CommandLine {
  run(args: string[], host: Host): Promise<number>;
}

const { run }: CommandLine = createRequire(import.meta.url)("./cli/edgewarden_cli.js");

// Inside a promise's continuation, a Wasm trap arrives here and not at the `await` below.
process.on("uncaughtException", (error: Error) => {
  const cause =
    error instanceof WebAssembly.RuntimeError
      ? "it ran out of memory, or has a bug"
      : "it has a bug";
  console.error(`error: the command stopped: ${cause}.\n${error.stack}`);
  process.exit(70);
});

process.exit(await run(process.argv.slice(2), new Host()));
