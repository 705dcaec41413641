// Django's admin, as `startproject` makes it, with the recipe of docs/apps.md.
import assert from "node:assert/strict";
import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { run } from "../../scripts/lib/process.ts";
import { folder } from "../cli/support.ts";
import { freePort } from "../support/index.ts";
import { appsPython, recipe, visit } from "./support.ts";

test("a person signs in and posts a form in Django's admin", async (t) => {
  const python = await appsPython();
  const cwd = folder();
  await run(python, ["-m", "django", "startproject", "mysite", "."], { cwd });
  writeFileSync(join(cwd, "mysite/gateway.py"), recipe("mysite/gateway.py"));
  appendFileSync(join(cwd, "mysite/settings.py"), recipe("mysite/settings.py"));
  await run(python, ["manage.py", "migrate", "--verbosity=0"], { cwd });
  await run(
    python,
    ["manage.py", "createsuperuser", "--noinput", "--username=josé", "--email=a@example.com"],
    { cwd },
  );
  const port = await freePort();
  const args = ["manage.py", "runserver", "--noreload", `127.0.0.1:${port}`];

  const { page, url } = await visit(t, { args, cwd, port }, "josé", "/admin/auth/group/add/");
  assert.equal(await page.locator("#user-tools strong").textContent(), "josé");
  await page.fill("#id_name", "Editors");
  await page.click("[name=_save]");
  assert.match(
    (await page.locator(".messagelist").textContent()) ?? "",
    /Editors.*was added successfully/,
  );
  assert.equal(page.url(), `${url}/admin/auth/group/`);
});
