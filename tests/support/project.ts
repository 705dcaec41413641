// A project as `edgewarden init` writes it, running under `wrangler dev`.
import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { ROOT } from "../../scripts/lib/paths.ts";
import { start, stop } from "../../scripts/lib/process.ts";
import { WRANGLER, offlineEnvironment } from "../../scripts/lib/wrangler.ts";
import { execute, folder } from "../cli/support.ts";
import { freePort } from "./workerd.ts";

export const PASSWORD = "a long enough password";

/** `edit` can change the files before wrangler starts. */
export async function startProject(initArgs: string[], edit?: (folder: string) => void) {
  const cwd = folder();
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(ROOT, join(cwd, "node_modules/edgewarden"));
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const env = {
    ...offlineEnvironment(folder()),
    EDGEWARDEN_URL: url,
    EDGEWARDEN_PASSWORD: PASSWORD,
  };
  async function edgewarden(...args: string[]): Promise<string> {
    const { code, stdout, stderr } = await execute(
      process.execPath,
      [join(ROOT, "dist/cli.js"), ...args],
      { cwd, env },
    );
    assert.equal(code, 0, stdout + stderr);
    return stdout + stderr;
  }
  await edgewarden("init", ...initArgs);
  edit?.(cwd);

  const where = [
    "--ip",
    "127.0.0.1",
    "--port",
    String(port),
    "--inspector-ip",
    "127.0.0.1",
    "--inspector-port",
    "0",
  ];
  const dev = start(process.execPath, [WRANGLER, "dev", ...where], { cwd, env, stdout: "pipe" });
  const ready = new Promise((resolve) =>
    createInterface(dev.stdout!).on("line", (line) => line.includes("Ready on") && resolve(true)),
  );
  assert.equal(await Promise.race([ready, once(dev, "exit")]), true, "wrangler dev stopped");
  return { url, edgewarden, [Symbol.asyncDispose]: () => stop(dev) };
}
