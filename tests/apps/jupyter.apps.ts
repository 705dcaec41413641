// JupyterLab, with the recipe of docs/apps.md.
import assert from "node:assert/strict";
import { test } from "node:test";
import { folder } from "../cli/support.ts";
import { freePort } from "../support/index.ts";
import { recipe, visit } from "./support.ts";

/** It would otherwise ask the internet for news, updates and extensions. */
const OFFLINE = [
  "--LabApp.news_url=",
  "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
  "--LabApp.extension_manager=readonly",
];
const FILES = { "semi;colon.txt": "with a semicolon", "a%20b.txt": "with a percent sign" };

test("a person signs in, runs a cell and opens oddly named files in JupyterLab", async (t) => {
  const cwd = folder({ ...FILES, "gateway.py": recipe("jupyter_server_config.py") });
  const port = await freePort();
  const args = [
    "-m",
    "jupyterlab",
    "--no-browser",
    `--port=${port}`,
    "--config=gateway.py",
    ...OFFLINE,
  ];
  if (process.getuid?.() === 0) args.push("--allow-root");

  const { page } = await visit(t, { args, cwd, port }, "alice", "/lab");
  await page.locator(".jp-LauncherCard[data-category=Notebook]").first().click();
  await page.locator(".jp-Notebook-ExecutionIndicator[data-status=idle]").waitFor();
  await page.locator(".jp-Notebook .cm-content").first().fill("print(6 * 7)");
  await page.keyboard.press("Shift+Enter");
  assert.equal((await page.locator(".jp-OutputArea-output").first().textContent())?.trim(), "42");

  for (const [name, text] of Object.entries(FILES)) {
    await page.locator(".jp-DirListing-item", { hasText: name }).dblclick();
    await page.locator(".jp-FileEditor .cm-content", { hasText: text }).waitFor();
  }
  const me = await page.evaluate(async () => (await fetch("/api/me")).json());
  assert.equal(me.identity.username, "alice");
});
