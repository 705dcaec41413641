// `npm run lint`: formatting, lints and types. Every check runs, so one pass shows all there is to
// fix.
import { ensureBuilt } from "./build/product.ts";
import { worker } from "./build/worker.ts";
import { run } from "./lib/process.ts";
import { Failure, main, step } from "./lib/script.ts";
import { ensureRustLinters } from "./setup/rust.ts";
import { TARGET } from "./setup/target.ts";

const CLIPPY = ["clippy", "--workspace", "--all-targets"];
const CHECKS: [title: string, command: string, args: string[]][] = [
  ["rustfmt", "cargo", ["fmt", "--all", "--check"]],
  ["rustfmt, fuzz targets", "cargo", ["fmt", "--manifest-path", "fuzz/Cargo.toml", "--check"]],
  ["prettier", "prettier", ["--check", "--log-level=warn", "."]],
  ["clippy, native", "cargo", [...CLIPPY, "--", "-D", "warnings"]],
  ["clippy, wasm32", "cargo", [...CLIPPY, "--target", TARGET, "--", "-D", "warnings"]],
  ["oxlint", "oxlint", ["--deny-warnings"]],
  ["types of the Node code", "tsc", ["--project", "tsconfig.json"]],
  ["types of the Worker's entry", "tsc", ["--project", "tsconfig.worker.json"]],
  ["types of the browser code", "tsc", ["--project", "tsconfig.www.json"]],
];

await main(async () => {
  await ensureRustLinters();
  // The entry's types come from the generated bindings.
  await ensureBuilt(worker, "release");
  const failed: string[] = [];
  for (const [title, command, args] of CHECKS) {
    await step(`Checking ${title}`, () => run(command, args)).catch(() => failed.push(title));
  }
  if (failed.length > 0) throw new Failure(`These checks failed: ${failed.join("; ")}.`);
});
