// `npm run soak [-- --minutes N]`: mixed traffic amid key rotations and revocations. Fails on a
// wrong answer or growing memory.
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { ensureBuilt } from "../../scripts/build/product.ts";
import { worker } from "../../scripts/build/worker.ts";
import { Failure, main, step } from "../../scripts/lib/script.ts";
import { figure, table } from "../report/tables.ts";
import { Edgewarden } from "../rig/edgewarden.ts";
import { residentBytes } from "../rig/machine.ts";
import { wholeNumber } from "../rig/options.ts";
import { presentInside, probe } from "../rig/probe.ts";
import { stopServers } from "../rig/server.ts";
import { quantile } from "../rig/statistics.ts";
import { moreThanTheCacheHolds, userTokenMaker } from "../rig/tokens.ts";
import { type Lane, lanes } from "./traffic.ts";

/** The tokens of the made-up users last six hours. */
const MOST_MINUTES = 300;
/** The process's size moves with garbage collection, so it has more room than the Wasm memory. */
const GAUGES = [
  { name: "Wasm memory", growth: 0.05, readings: [] as number[] },
  { name: "Resident size of workerd", growth: 0.25, readings: [] as number[] },
] as const;

/** Compares the last quarter of the run with the second: the first is for settling. */
function judgeMemory(): void {
  const verdicts = GAUGES.map(({ name, growth, readings }) => {
    const quarter = (index: number): number =>
      quantile(
        readings.slice((readings.length * index) / 4, (readings.length * (index + 1)) / 4),
        0.5,
      );
    return {
      name,
      quarters: [0, 1, 2, 3].map((index) => figure(quarter(index) / 1e6, 1)),
      flat: quarter(3) <= quarter(1) * (1 + growth),
    };
  });
  console.log(
    table(
      ["Median MB in each quarter", "1", "2", "3", "4"],
      verdicts.map(({ name, quarters }) => [name, ...quarters]),
    ),
  );
  const grown = verdicts.find(({ flat }) => !flat);
  if (grown) throw new Failure(`${grown.name} did not stay flat.`);
}

async function soak(): Promise<void> {
  const minutes = wholeNumber(
    "minutes",
    parseArgs({ options: { minutes: { type: "string" } } }).values.minutes,
    10,
  );
  if (minutes > MOST_MINUTES) throw new Failure(`--minutes is at most ${MOST_MINUTES}.`);
  await ensureBuilt(worker, "release");
  const edgewarden = await Edgewarden.start({ probed: true });
  const { server } = edgewarden;
  const stranger = await userTokenMaker(edgewarden, "HS256");
  // Otherwise the memory would rightly grow for as long as the cache took to fill.
  await step("Filling the token cache", () =>
    presentInside(server, Array.from({ length: moreThanTheCacheHolds(stranger()) }, stranger), 200),
  );

  const watch: Lane = {
    pauseMs: 1000,
    async step() {
      GAUGES[0].readings.push((await probe(server)).wasmBytes);
      GAUGES[1].readings.push(residentBytes(server.pid));
      return "memory readings";
    },
  };
  const all = [...(await lanes(edgewarden, stranger)), watch];
  const tally = new Map<string, number>();
  const end = Date.now() + minutes * 60_000;
  const run = async (lane: Lane): Promise<void> => {
    while (Date.now() < end) {
      const name = await lane.step();
      tally.set(name, (tally.get(name) ?? 0) + 1);
      await sleep(Math.max(0, Math.min(lane.pauseMs, end - Date.now())));
    }
  };
  await step(`Soaking for ${minutes} min`, () => Promise.all(all.map(run)));
  console.log(
    `${table(
      ["Checked", "Count"],
      [...tally].map(([name, count]) => [name, figure(count)]),
    )}\n`,
  );
  judgeMemory();
  console.log("\nNo wrong answer, and flat memory.");
}

await main(() => soak().finally(stopServers));
