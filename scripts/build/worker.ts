// The Worker: the Wasm, and one JavaScript module with its entry, bindings and the console's files.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import type { Plugin } from "esbuild";
import { publish } from "../lib/files.ts";
import { BUILD, DIST } from "../lib/paths.ts";
import { bundle, bundlePage, readSource } from "./bundle.ts";
import type { Product } from "./product.ts";
import { type Crate, RUST_INPUTS, compile } from "./wasm.ts";

/** A larger Worker starts more slowly in every new isolate. */
export const SIZE_LIMIT_KIB = 2048;

const UPLOADED = ["worker.js", "edgewarden.wasm"];
const CRATE: Crate = {
  name: "edgewarden",
  folder: join(BUILD, "wasm"),
  bindgen: ["--target", "web", "--experimental-reset-state-function"],
  optimised: true,
};

const generatedModules: Plugin = {
  name: "generated-modules",
  setup(build): void {
    build.onResolve({ filter: /^#wasm$/ }, () => ({ path: join(CRATE.folder, "edgewarden.js") }));
    build.onResolve({ filter: /^#wasm-module$/ }, () => ({
      path: "./edgewarden.wasm",
      external: true,
    }));
    build.onResolve({ filter: /^#assets$/ }, () => ({ path: join(BUILD, "assets.json") }));
  },
};

export const worker: Product = {
  name: "worker",
  inputs: [...RUST_INPUTS, "www/console", "docs/openapi.json"],
  outputs: UPLOADED,
  async make(profile) {
    await Promise.all([compile(CRATE, profile), bundleAssets()]);
    return {
      "edgewarden.wasm": readFileSync(join(CRATE.folder, "edgewarden_bg.wasm")),
      "worker.js": await bundle("src/platform/js/index.ts", {
        external: ["cloudflare:*"],
        plugins: [generatedModules],
        inject: ["src/platform/js/interruption.ts"],
        minify: profile === "release",
      }),
      "worker.d.ts": readSource("scripts/build/types/package.d.ts"),
    };
  },
};

/** Writes `#assets`: the files that the Worker serves. */
async function bundleAssets(): Promise<void> {
  const page = await bundlePage("www/console");
  const openapi = JSON.stringify(JSON.parse(readSource("docs/openapi.json")));
  const assets = {
    "console.html": page.html,
    "console.js": page.js,
    "console.css": page.css,
    "openapi.json": openapi,
  };
  publish(BUILD, { "assets.json": JSON.stringify(assets) });
}

/** What Cloudflare counts: the gzipped size of the upload. */
export function gzippedKiB(): number {
  return Math.ceil(
    gzipSync(Buffer.concat(UPLOADED.map((file) => readFileSync(join(DIST, file))))).length / 1024,
  );
}
