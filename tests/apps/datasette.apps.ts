// Datasette, which writes whole URLs into its pages.
import assert from "node:assert/strict";
import { test } from "node:test";
import { run } from "../../scripts/lib/process.ts";
import { folder } from "../cli/support.ts";
import { freePort } from "../support/index.ts";
import { appsPython, visit } from "./support.ts";

const SQL = `create table trees (kind text); insert into trees values ('oak'), ('oak'), ('elm');`;

test("a person signs in and follows a facet in Datasette", async (t) => {
  const cwd = folder();
  await run(
    await appsPython(),
    ["-c", `import sqlite3; sqlite3.connect("park.db").executescript("${SQL}")`],
    { cwd },
  );
  const port = await freePort();
  const args = ["-m", "datasette", "park.db", `--port=${port}`];

  const { page, url } = await visit(t, { args, cwd, port }, "alice", "/park/trees");
  await page.locator(".suggested-facets").getByRole("link", { name: "kind" }).click();
  await page.locator(".facet-info").getByRole("link", { name: "elm" }).click();
  await page.waitForURL(/kind=elm/);
  assert.equal(new URL(page.url()).origin, url);
  assert.equal(await page.locator("table.rows-and-columns tbody tr").count(), 1);
});
