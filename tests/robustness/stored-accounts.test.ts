// Stored second factors, invitations and self-registered clients still open.
import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { operatorOf } from "../cli/support.ts";
import { codeOf } from "../support/accounts.ts";
import { credentials, isSignedIn } from "../support/sign-in.ts";
import { ACCOUNT_CONFIG, PASSKEY_FORM, usePasskey } from "./accounts.ts";
import { FIXTURES, open, startAt } from "./store.ts";
import type { Worker } from "./support.ts";

for (const name of readdirSync(FIXTURES).filter((it) => it.startsWith("accounts-"))) {
  const read = (file: string) => JSON.parse(readFileSync(join(FIXTURES, name, file), "utf8"));
  const [store, kept] = [read("store.json"), read("credentials.json")];

  async function assertFactorsWork(w: Worker) {
    await w.advance(60);
    const statuses = [];
    const form = { grant_type: "password", ...credentials({ username: "demo-user" }) };
    for (const mfa_code of [
      "",
      kept.spent_code,
      kept.recovery_code,
      codeOf(kept.app_secret, w.nowMs()),
    ])
      statuses.push((await w.tryToken(kept.web, { ...form, mfa_code })).status === 200);
    assert.deepEqual(statuses, [false, false, true, true]);

    const browser = w.userAgent();
    const login = await browser.visit("/oauth/login");
    await browser.submit(login, usePasskey(login, kept.passkey), PASSKEY_FORM);
    assert.ok(await isSignedIn(browser));
  }

  test(`a store of ${name} keeps its factors, sign-ins, invitations and self-registered clients`, async () => {
    await using w = await open(store, ACCOUNT_CONFIG);
    await assertFactorsWork(w);
    assert.equal((await w.call("/api/x", { headers: { cookie: kept.cookie } })).status, 200);

    const browser = w.userAgent();
    const password = "a brand new password";
    const chosen = { new_password: password, confirm_password: password };
    await browser.submit(await browser.visit(kept.invitation), chosen);
    assert.ok(await isSignedIn(browser));

    const form = { grant_type: "refresh_token", ...kept.registered };
    const token = (await w.call("/oauth/token", { form })).body.access_token;
    const ping = await w.call("/mcp", { token, json: { jsonrpc: "2.0", id: 1, method: "ping" } });
    assert.deepEqual([ping.status, (await w.call("/api/x", { token })).status], [200, 401]);
  });

  test(`an export of ${name} restores factors and self-registered clients`, async () => {
    await using w = await startAt(store.written_at, ACCOUNT_CONFIG);
    await operatorOf(w).json(["import", join(FIXTURES, name, "export.json")]);
    await assertFactorsWork(w);
    const client = await w.admin("GET", `clients/${kept.registered.client_id}`);
    assert.equal(client.self_registered, true);
  });
}
