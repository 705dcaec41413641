// An isolate goes on after a request is stopped at its CPU limit. workerd has no such limit, so the
// harness leaves the same state behind.
import assert from "node:assert/strict";
import { test } from "node:test";
import { addApp, eventually, gateway, statusOf } from "../support/actors.ts";
import { startWorker } from "../support/index.ts";

for (const how of ["microtask", "wasm"]) {
  test(`after a stop in a ${how}, the next requests are served`, async () => {
    await using w = await startWorker({ config: gateway() });
    const app = await addApp(w);
    const token = await w.clientToken(app);
    await w.advance(600);
    await w.command("interrupt", how);
    const stopped = await w
      .call("/strict/echo", { token, signal: AbortSignal.timeout(2000) })
      .catch(() => undefined);
    assert.notEqual(stopped?.status, 200);
    assert.equal(await statusOf(w, await w.clientToken(app), "/strict/echo"), 200);
    await eventually(
      "it is logged once",
      async () => (await w.events({ event: "instance_replaced" })).length === 1,
    );
  });
}
