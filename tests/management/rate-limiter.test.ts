// The optional EDGEWARDEN_RATE_LIMITER binding of the deployment guide, played by a service with
// the same method.
import assert from "node:assert/strict";
import { test } from "node:test";
import { configWith, importAll, oldUser, springClient } from "../spring/support.ts";
import { startWorker } from "../support/index.ts";

const LIMITER = `import { WorkerEntrypoint } from "cloudflare:workers";
export default class extends WorkerEntrypoint {
  limit({ key }) {
    if (key.includes("203.0.113.3")) throw new Error("out of order");
    return { success: !key.includes("203.0.113.2") };
  }
}`;

test("the location's limiter refuses the address that it is told to, and nobody when it fails", async () => {
  await using w = await startWorker({
    config: configWith(""),
    services: { EDGEWARDEN_RATE_LIMITER: LIMITER },
  });
  await importAll(w, { clients: [springClient("app")], users: [oldUser("reader")] });
  const form = { grant_type: "password", username: "reader", password: "reader-password" };
  for (const [address, status] of [
    ["203.0.113.1", 200],
    ["203.0.113.2", 429],
    ["203.0.113.3", 200],
  ] as const) {
    assert.equal((await w.tryToken("app", form, { address })).status, status, address);
  }
});
