// Warms the contenders up, then runs them in turn, round after round.
import { Failure, step } from "../../scripts/lib/script.ts";
import type { Load } from "./load.ts";
import { cpuMicroseconds } from "./machine.ts";
import type { Server } from "./server.ts";

export interface Entrant {
  server: Server;
  load: Load;
}

export interface Contender {
  title: string;
  /** Node's optimiser takes longer to settle than the usual warm-up. */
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

async function sample(title: string, { server, load }: Entrant, seconds: number): Promise<Sample> {
  const before = cpuMicroseconds(server.pid);
  const { requests, microseconds, p50, p99 } = await load(seconds).catch((error: unknown) => {
    throw error instanceof Failure ? new Failure(`${title}: ${error.message}`) : error;
  });
  return { cpu: (cpuMicroseconds(server.pid) - before) / requests, perSecond: (requests / microseconds) * 1e6, p50, p99 };
}

export async function runRounds(contenders: Contender[], { rounds, seconds, warmUp }: Schedule): Promise<Samples> {
  const field: { contender: Contender; entrant: Entrant; samples: Sample[] }[] = [];
  await step(`Setting up ${contenders.length} contenders`, async () => {
    for (const contender of contenders) field.push({ contender, entrant: await contender.enter(), samples: [] });
  });
  await step("Warming up", async () => {
    for (const { contender, entrant } of field) await sample(contender.title, entrant, warmUp * (contender.warmUpFactor ?? 1));
  });
  for (let round = 1; round <= rounds; round++) {
    await step(`Round ${round} of ${rounds}`, async () => {
      // Every other round runs backwards, so that a drift in the machine's speed favours nobody.
      for (const { contender, entrant, samples } of round % 2 ? field : field.toReversed()) {
        samples.push(await sample(contender.title, entrant, seconds));
      }
    });
  }
  return new Map(field.map(({ contender, samples }) => [contender, samples]));
}
