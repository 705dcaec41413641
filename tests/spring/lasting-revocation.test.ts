// A token of the old server has no stamp and may live for years. Once revoked, it stays so.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { after, test } from "node:test";
import { SignJWT } from "jose";
import { DAY, statusOf } from "../support/actors.ts";
import type { Deployment } from "../support/deployment.ts";
import { startWorker } from "../support/index.ts";
import { configWith, importAll, oldUser, springClient } from "./support.ts";

const hmac_secret = "the old server's secret";
const dayAfter = (days: number) =>
  new Date(Date.now() + days * DAY * 1000).toISOString().slice(0, 10);
const until = (days: number) => configWith(`[spring]\naccept_legacy_until = ${dayAfter(days)}`);

const w = await startWorker({ config: until(2) });
after(() => w.stop());
const names = ["loyal", "withdrawn", "member", "revoked", "by-id", "renamed", "signed-out"];
await importAll(w, {
  roles: [{ name: "ROLE_OLD" }],
  clients: [springClient("app")],
  users: names.map((name) => oldUser(name, { roles: name === "member" ? ["ROLE_OLD"] : [] })),
});
await w.admin("POST", "keys/import", { hmac_secret });

const ids: Record<string, string> = {};
const tokens: Record<string, string> = {};
const jtis: Record<string, string> = {};
for (const name of names) {
  ids[name] = (await w.admin("GET", `users?username=${name}`)).items[0].id;
  jtis[name] = randomUUID();
  const claims = { user_name: name, client_id: "app", scope: ["read"], jti: jtis[name] };
  const authorities = name === "member" ? ["ROLE_OLD"] : [];
  tokens[name] = await new SignJWT({ ...claims, authorities, exp: w.now() + 400 * DAY })
    .setProtectedHeader({ alg: "HS256", typ: "JWT" })
    .sign(Buffer.from(hmac_secret));
}

async function working(at: Deployment): Promise<string[]> {
  const passing = [];
  for (const name of names) {
    if ((await statusOf(at, tokens[name])) === 200) passing.push(name);
  }
  return passing;
}

test("every way of revoking an old token holds", async () => {
  assert.deepEqual(await working(w), names);
  await w.signIn("withdrawn", {}, "app");
  await w.admin("DELETE", `users/${ids.withdrawn}/approvals/app`);
  await w.admin("DELETE", "roles/ROLE_OLD");
  await w.admin("POST", "roles", { name: "ROLE_OLD" });
  await w.admin("POST", "tokens/revoke", { token: tokens.revoked });
  await w.admin("POST", "tokens/revoke", { ids: [jtis["by-id"]], expires_at: w.now() + 5 });
  await w.admin("PATCH", `users/${ids.renamed}`, { username: "former" });
  await w.admin("POST", "users", { username: "renamed" });
  await w.admin("DELETE", `users/${ids["signed-out"]}/logins`);
  await w.advance(2);
  assert.deepEqual(await working(w), ["loyal"]);
});

test("a revoked old token stays dead after its feed entry expires and the last day is extended", async () => {
  await w.advance(40 * DAY);
  await w.restart({ config: until(100) });
  assert.deepEqual(await working(w), ["loyal"]);
});

test("a revoked old token stays dead after an export and a restore", async () => {
  await using restored = await startWorker({ config: until(100) });
  for (const kind of ["roles", "clients", "users", "revocations"]) {
    const { items } = await w.admin("GET", `export/${kind}`);
    await restored.admin("POST", "import", { restore: true, [kind]: items });
  }
  await restored.admin("POST", "keys/import", { hmac_secret });
  assert.deepEqual(await working(restored), ["loyal"]);
});
