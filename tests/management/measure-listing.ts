// Times pages of the user listing with few users and with many. It is a measurement, so `npm test`
// does not run it. Usage: node tests/management/measure-listing.ts [FOLDER]. A folder keeps the
// loaded users for another run.
import assert from "node:assert/strict";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import type { Deployment } from "../support/deployment.ts";
import { seeded, startWorker } from "../support/index.ts";

const SIZES = [1_000, 100_000];
const BATCH = 200;
const WARM_UP = 30;
const ROUNDS = 300;
const HASH = "$2a$04$abcdefghijklmnopqrstuujydOTSfIH/d5oUHpsygqV5X9xJLQc6e";

const name = (index: number): string => `user-${String(index).padStart(6, "0")}`;

/** Each gives the query for a full page of 50, from a place between 0 and 1. */
const PAGES: Record<string, (size: number, place: number) => string> = {
  "first page": () => "",
  "page at a random place": (size, place) => `after=${name(Math.floor(place * (size - 51)))}`,
  "prefix search": (size, place) => `prefix=${name(Math.floor(place * size)).slice(0, -2)}`,
};

async function load(size: number, folder: string | undefined): Promise<Deployment> {
  const persist = folder && join(folder, String(size));
  if (persist) mkdirSync(persist, { recursive: true });
  const worker = await startWorker({ persist });
  const isLoaded = (await worker.admin("GET", `users?username=${name(size - 1)}`)).items.length > 0;
  const [directory] = await worker.objects();
  assert.ok(directory);
  for (let first = isLoaded ? size : 0; first < size; first += BATCH) {
    const users = Array.from({ length: BATCH }, (_, index) => name(first + index));
    await worker.admin("POST", "import", {
      users: users.map((username) => ({
        username,
        email: `${username}@example.com`,
        password_hash: HASH,
      })),
    });
    // A listing never reads KV, and the local KV would take far longer to fill than the directory
    // does.
    await worker.sql(directory, "DELETE FROM rows WHERE key >= 'outbox/' AND key < 'outbox0'");
    if (first % 10_000 === 0) console.error(`${first} of ${size}`);
  }
  return worker;
}

const workers: Deployment[] = [];
try {
  for (const size of SIZES) workers.push(await load(size, process.argv[2]));
  const random = seeded(1);
  for (const [page, query] of Object.entries(PAGES)) {
    const times: number[][] = SIZES.map(() => []);
    // The sizes take turns, so that other work on the machine slows both alike.
    for (let round = -WARM_UP; round < ROUNDS; round++) {
      for (const [index, worker] of workers.entries()) {
        const start = performance.now();
        const { items } = await worker.admin("GET", `users?${query(SIZES[index]!, random())}`);
        if (round >= 0) times[index]!.push(performance.now() - start);
        assert.equal(items.length, 50);
      }
    }
    for (const [index, sample] of times.entries()) {
      const at = (share: number): string =>
        sample.toSorted((a, b) => a - b)[Math.floor(share * ROUNDS)]!.toFixed(1);
      console.log(
        `${page}, ${SIZES[index]} users: median ${at(0.5)} ms, 95th percentile ${at(0.95)} ms`,
      );
    }
  }
} finally {
  for (const worker of workers) await worker.stop();
}
