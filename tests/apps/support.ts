// Real apps from PyPI on loopback, each behind a project that `edgewarden init --site` wrote.
import assert from "node:assert/strict";
import { connect } from "node:net";
import { join } from "node:path";
import type { TestContext } from "node:test";
import type { Page } from "playwright-core";
import { readSource } from "../../scripts/build/bundle.ts";
import { withLock } from "../../scripts/lib/files.ts";
import { CACHE } from "../../scripts/lib/paths.ts";
import { output, run, start, stop } from "../../scripts/lib/process.ts";
import { eventually } from "../support/actors.ts";
import { startBrowser } from "../support/browser.ts";
import { ensurePython } from "../support/index.ts";
import { PASSWORD, startProject } from "../support/project.ts";

const PACKAGES = ["django>=5.2,<6", "jupyterlab>=4.4,<5", "datasette>=0.65,<1"];

export async function appsPython(): Promise<string> {
  const home = join(CACHE, "apps");
  const python = join(home, "bin/python");
  await ensurePython();
  await withLock(`${home}.lock`, async () => {
    if (output(python, ["-c", "import django, jupyterlab, datasette"]) !== undefined) return;
    await run("python3", ["-m", "venv", "--clear", home]);
    await run(python, [
      "-m",
      "pip",
      "install",
      "--quiet",
      "--disable-pip-version-check",
      ...PACKAGES,
    ]);
  });
  return python;
}

/** The block of Python in docs/apps.md that begins with this comment, so that the recipe is what is tested. */
export function recipe(file: string): string {
  const block = readSource("docs/apps.md")
    .split("```python\n")
    .find((text) => text.startsWith(`# ${file}`));
  assert.ok(block, `docs/apps.md has no recipe for ${file}`);
  return block.slice(0, block.indexOf("```"));
}

export const listens = (port: number): Promise<boolean> =>
  new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1", () => resolve(!!socket.destroy()));
    socket.on("error", () => resolve(false));
  });

/** Starts the app and the gateway, and signs `username` in at `path`. */
export async function visit(
  t: TestContext,
  app: { args: string[]; cwd: string; port: number },
  username: string,
  path: string,
): Promise<{ page: Page; url: string }> {
  const server = start(await appsPython(), app.args, {
    cwd: app.cwd,
    env: { PATH: process.env.PATH, HOME: app.cwd },
  });
  t.after(() => stop(server));
  const project = await startProject(["--site", "--origin", `http://127.0.0.1:${app.port}`]);
  t.after(() => project[Symbol.asyncDispose]());
  await project.edgewarden("user", "create", username);
  await eventually("the app listens", () => listens(app.port));
  const browser = await startBrowser();
  t.after(() => browser.stop());
  const { page } = await browser.open();
  page.setDefaultTimeout(90_000);
  await page.goto(project.url + path);
  await page.fill("#username", username);
  await page.fill("#password", PASSWORD);
  await page.click("button.primary");
  return { page, url: project.url };
}
