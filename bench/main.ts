// `npm run bench`: Edgewarden beside its peers. docs/performance.md has the options and the method.
import { parseArgs } from "node:util";
import { ensureBuilt } from "../scripts/build/product.ts";
import { worker } from "../scripts/build/worker.ts";
import { Failure, main, say, step } from "../scripts/lib/script.ts";
import { type Finding, coldStart, flood, memory, size } from "./cases/findings.ts";
import { countOperations } from "./cases/operations.ts";
import { OTHERS } from "./cases/others.ts";
import { RATIOS, heatsOf, valueOf } from "./cases/ratios.ts";
import { waits, withDistance } from "./cases/waits.ts";
import { monthlyCost } from "./report/cost.ts";
import { estimate, operationTable } from "./report/estimate.ts";
import { conditions, writePage } from "./report/page.ts";
import { contenderTable, ratioTable } from "./report/tables.ts";
import { ensureWrk } from "./rig/load.ts";
import { pinSelf } from "./rig/machine.ts";
import { wholeNumber } from "./rig/options.ts";
import { type Samples, runRounds } from "./rig/rounds.ts";
import { stopServers } from "./rig/server.ts";
import { origin, storage } from "./rig/workerd.ts";

const [flag, text] = [{ type: "boolean" }, { type: "string" }] as const;
const OPTIONS = {
  quick: flag,
  json: flag,
  only: text,
  rounds: text,
  seconds: text,
  "warm-up": text,
  tokens: text,
};

function chosenKeys(only: string | undefined, known: string[]): string[] | undefined {
  const unknown = only?.split(",").find((key) => !known.includes(key));
  if (unknown !== undefined)
    throw new Failure(`--only has no key "${unknown}". The keys are ${known.join(", ")}.`);
  return only?.split(",");
}

async function bench(): Promise<void> {
  const { values } = parseArgs({ options: OPTIONS });
  const schedule = {
    rounds: wholeNumber("rounds", values.rounds, 5),
    seconds: wholeNumber("seconds", values.seconds, values.quick ? 1 : 2),
    warmUp: wholeNumber("warm-up", values["warm-up"], values.quick ? 3 : 6),
  };
  const tokens = wholeNumber("tokens", values.tokens, 1_000_000);
  const findings: Record<string, () => Promise<Finding>> = {
    size,
    cold_start: coldStart,
    waits,
    flood,
    memory: () => memory(tokens),
  };
  const ratioKeys = RATIOS.map(({ key }) => key);
  const everything = [...ratioKeys, ...Object.keys(OTHERS), ...Object.keys(findings), "operations"];
  const keys = chosenKeys(values.only, everything) ?? (values.quick ? ratioKeys : everything);
  const chosen = <T>(all: Record<string, T>): [string, T][] =>
    Object.entries(all).filter(([key]) => keys.includes(key));

  await ensureWrk();
  await ensureBuilt(worker, "release");
  pinSelf();

  const sections: Record<string, string> = {};
  const report = (name: string, markdown: string): void =>
    console.log(`${(sections[name] = markdown)}\n`);
  report("conditions", conditions(schedule));
  const ratios = RATIOS.filter(({ key }) => keys.includes(key));
  const heats = [...heatsOf(ratios), ...chosen(OTHERS).map(([, contender]) => [contender])];
  const samples: Samples = heats.length > 0 ? await runRounds(heats, schedule) : new Map();
  if (heats.length > 0) report("contenders", contenderTable(samples));
  if (ratios.length > 0) report("ratios", ratioTable(ratios, samples));
  await stopServers([await origin(), await storage()]);

  for (const [key, measure] of chosen(findings)) {
    const finding = await step(`Measuring: ${key}`, measure);
    report(key, finding.text);
    if (finding.broken) {
      say(`error: ${key} is over its limit.`);
      process.exitCode = 1;
    }
  }
  if (keys.includes("operations")) {
    const counts = await step("Counting storage operations", countOperations);
    report("operations", operationTable(counts));
    const large = estimate(counts, (await withDistance()).herd.mirror);
    report("estimate", large.text);
    report("cost", monthlyCost(large.perSecond));
  }
  if (keys === everything) {
    writePage(
      {
        ...sections,
        ratios: `${sections.ratios}\n\n![CPU per request of each contender](performance.svg)`,
      },
      samples,
    );
    say("> Wrote docs/performance.md and docs/performance.svg");
  }
  const medians = ratios.map((ratio) => [
    ratio.key,
    Number(valueOf(ratio, samples).median.toFixed(3)),
  ]);
  if (values.json) console.log(JSON.stringify(Object.fromEntries(medians)));
}

await main(() => bench().finally(stopServers));
