// The command line: its Wasm with bindings for Node, and the host that gives it files, fetch and
// prompts.
import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { filesAt } from "../lib/files.ts";
import { BUILD } from "../lib/paths.ts";
import { bundle } from "./bundle.ts";
import type { Product } from "./product.ts";
import { type Crate, RUST_INPUTS, compile } from "./wasm.ts";

const CRATE: Crate = {
  name: "edgewarden-cli",
  folder: join(BUILD, "cli"),
  bindgen: ["--target", "nodejs"],
};

export const cli: Product = {
  name: "cli",
  inputs: [...RUST_INPUTS, "cli"],
  outputs: ["cli.js", "cli/edgewarden_cli.js", "cli/edgewarden_cli_bg.wasm"],
  async make(profile) {
    await compile(CRATE, profile);
    const generated = filesAt(CRATE.folder).filter((file) => /\.(js|wasm)$/.test(file));
    return {
      ...Object.fromEntries(generated.map((file) => [relative(BUILD, file), readFileSync(file)])),
      "cli/package.json": '{ "type": "commonjs" }\n',
      "cli.js": await bundle("cli/bin/main.ts", {
        platform: "node",
        target: "node20",
        external: ["./cli/edgewarden_cli.js"],
      }),
    };
  },
};
