// `npm run bench`: Edgewarden beside its peers. docs/performance.md has the options and the method.
import { parseArgs } from "node:util";
import { ensureBuilt } from "../scripts/build/product.ts";
import { worker } from "../scripts/build/worker.ts";
import { main } from "../scripts/lib/script.ts";
import { RATIOS, contendersOf, valueOf } from "./cases/ratios.ts";
import { contenderTable, ratioTable } from "./report/tables.ts";
import { ensureWrk } from "./rig/load.ts";
import { pinSelf } from "./rig/machine.ts";
import { wholeNumber } from "./rig/options.ts";
import { runRounds } from "./rig/rounds.ts";
import { stopServers } from "./rig/server.ts";

await main(async () => {
  const [flag, text] = [{ type: "boolean" }, { type: "string" }] as const;
  const { values } = parseArgs({ options: { quick: flag, json: flag, only: text, rounds: text, seconds: text, "warm-up": text } });
  const ratios = RATIOS.filter(({ key }) => values.only?.split(",").includes(key) ?? true);
  const schedule = {
    rounds: wholeNumber("rounds", values.rounds, 6),
    seconds: wholeNumber("seconds", values.seconds, values.quick ? 1 : 2),
    warmUp: wholeNumber("warm-up", values["warm-up"], 3),
  };
  await ensureWrk();
  await ensureBuilt(worker, "release");
  pinSelf();
  const samples = await runRounds(contendersOf(ratios), schedule).finally(stopServers);
  console.log(`${contenderTable(samples)}\n\n${ratioTable(ratios, samples)}`);
  if (values.json) console.log(JSON.stringify(Object.fromEntries(ratios.map((ratio) => [ratio.key, Number(valueOf(ratio, samples).median.toFixed(3))]))));
});
