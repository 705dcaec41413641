// Warms the contenders up, then runs them in turn, round after round.
import { Failure, step } from "../../scripts/lib/script.ts";
import type { Burst, Load } from "./load.ts";
import { cpuMicroseconds } from "./machine.ts";
import type { Server } from "./server.ts";
import { quantile } from "./statistics.ts";

export interface Entrant {
  server: Server;
  load: Load;
}

export interface Contender {
  title: string;
  /** For a comparison of different programs, whose compilers settle at different speeds. */
  warmUpFactor?: number;
  enter(): Promise<Entrant>;
}

export interface Schedule {
  rounds: number;
  seconds: number;
  warmUp: number;
}

/** One contender in one round. Times are in microseconds. */
export interface Sample {
  cpu: number;
  perSecond: number;
  p50: number;
  p99: number;
}

export type Samples = Map<Contender, Sample[]>;

/**
 * A shared machine's speed drifts within a second, so contenders that are compared take turns this
 * short.
 */
const TURN_SECONDS = 0.2;

interface Runner {
  contender: Contender;
  entrant: Entrant;
  samples: Sample[];
}

type Turn = Burst & { cpu: number };

async function turn(
  { contender, entrant: { server, load } }: Runner,
  seconds: number,
): Promise<Turn> {
  const before = cpuMicroseconds(server.pid);
  const burst = await load(seconds).catch((error: unknown) => {
    throw error instanceof Failure ? new Failure(`${contender.title}: ${error.message}`) : error;
  });
  return { ...burst, cpu: cpuMicroseconds(server.pid) - before };
}

function sampleOf(turns: Turn[]): Sample {
  const all = (key: keyof Turn): number[] => turns.map((one) => one[key]);
  const sum = (key: keyof Turn): number => all(key).reduce((total, value) => total + value);
  const perSecond = (sum("requests") / sum("microseconds")) * 1e6;
  return {
    cpu: sum("cpu") / sum("requests"),
    perSecond,
    p50: quantile(all("p50"), 0.5),
    p99: quantile(all("p99"), 0.5),
  };
}

async function runHeat(heat: Runner[], seconds: number): Promise<void> {
  const count = heat.length > 1 ? Math.round(seconds / TURN_SECONDS) : 1;
  const turns = new Map<Runner, Turn[]>(heat.map((runner) => [runner, []]));
  // Since its last round a server has idled, lost its connections and put its objects to sleep.
  // Waking is not what is measured.
  for (const runner of heat) await turn(runner, TURN_SECONDS / 2);
  for (let index = 0; index < count; index++) {
    // Every other pass runs backwards, so that a drift favours nobody.
    for (const runner of index % 2 ? heat.toReversed() : heat)
      turns.get(runner)?.push(await turn(runner, seconds / count));
  }
  for (const [runner, taken] of turns) runner.samples.push(sampleOf(taken));
}

/** A heat is a set of contenders that are compared with each other. */
export async function runRounds(
  heats: Contender[][],
  { rounds, seconds, warmUp }: Schedule,
): Promise<Samples> {
  const field: Runner[][] = [];
  await step(`Setting up ${heats.flat().length} contenders`, async () => {
    for (const heat of heats) {
      const runners: Runner[] = [];
      for (const contender of heat)
        runners.push({ contender, entrant: await contender.enter(), samples: [] });
      field.push(runners);
    }
  });
  await step("Warming up", async () => {
    for (const runner of field.flat())
      await turn(runner, warmUp * (runner.contender.warmUpFactor ?? 1));
  });
  for (let round = 1; round <= rounds; round++) {
    await step(`Round ${round} of ${rounds}`, async () => {
      for (const heat of field) await runHeat(heat, seconds);
    });
  }
  return new Map(field.flat().map(({ contender, samples }) => [contender, samples]));
}
