// Chromium's own sign-in by HTTP Basic.
import assert from "node:assert/strict";
import { test } from "node:test";
import { addPerson, gateway } from "../support/actors.ts";
import { startBrowser } from "../support/browser.ts";
import { startWorker } from "../support/index.ts";

test("Chromium answers the Basic challenge, and no origin gets the password", async () => {
  await using w = await startWorker({ config: gateway() });
  await using browser = await startBrowser();
  const { id, username, password } = await addPerson(w);
  const { page } = await browser.open({ httpCredentials: { username, password } });
  const response = await page.goto(`${w.url}/basic/x`);
  assert.equal((await response!.json()).headers["x-identity-subject"], id);
  await page.goto(`${w.url}/public/x`);
  assert.ok(w.origin.requests.every(({ headers }) => !headers.authorization));
});
