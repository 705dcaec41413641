// No ordinary request waits for another continent.
import assert from "node:assert/strict";
import { test } from "node:test";
import { measureHerd, measureWaits } from "./waits.ts";

test("far trips: none for tokens, one for a user's record, and one more for a name or a far account", async () => {
  const waits = await measureWaits();
  assert.deepEqual(
    waits.map(({ farTrips }) => farTrips),
    [0, 0, 0, 0, 1, 1, 2, 2, 1],
    JSON.stringify(waits),
  );
});

test("busy isolates of one data centre leave the directory to the mirrors' renewals", async () => {
  assert.ok((await measureHerd(10)).directory <= 0.5);
});
