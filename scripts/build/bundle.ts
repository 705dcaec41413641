// Bundles TypeScript and CSS in memory with esbuild.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { type BuildOptions, build } from "esbuild";
import { ROOT } from "../lib/paths.ts";
import { Failure } from "../lib/script.ts";

export interface Page {
  html: string;
  js: string;
  css: string;
}

export function readSource(path: string): string {
  if (!existsSync(join(ROOT, path))) throw new Failure(`${path} is missing.`);
  return readFileSync(join(ROOT, path), "utf8");
}

export async function bundle(entry: string, options: BuildOptions = {}): Promise<string> {
  const defaults: BuildOptions = {
    absWorkingDir: ROOT,
    bundle: true,
    format: "esm",
    target: "es2022",
    logLevel: "warning",
  };
  const { outputFiles } = await build({
    ...defaults,
    ...options,
    entryPoints: [join(ROOT, entry)],
    write: false,
  }).catch(() => {
    throw new Failure(`Could not bundle ${entry}; esbuild's message is above.`);
  });
  return outputFiles.map((file) => file.text).join("");
}

/** A folder of www/, which holds index.html, main.ts and style.css. */
export async function bundlePage(folder: string): Promise<Page> {
  const options: BuildOptions = { minify: true, loader: { ".svg": "dataurl" } };
  const [js, css] = await Promise.all([
    bundle(`${folder}/main.ts`, options),
    bundle(`${folder}/style.css`, options),
  ]);
  return { html: readSource(`${folder}/index.html`), js, css };
}
