// Plays one seed's steps on a new deployment, and shortens a sequence that fails.
import type { Action, Step, Topic } from "./actions/action.ts";
import { ACTIONS } from "./actions/index.ts";
import { Checker } from "./checker.ts";
import { Dice, NoCandidate } from "./dice.ts";
import { OPENING, populate } from "./population.ts";
import type { ClientId } from "./records.ts";
import { Disagreement } from "./verdict.ts";
import { World } from "./world.ts";

/**
 * A fault needs a few related steps on the same records, which even odds seldom give. So each seed
 * dwells on one topic, with few clients.
 */
const THEMES: { topic: Topic; clientIds: ClientId[] }[] = [
  { topic: "browsers", clientIds: ["web", "vault"] },
  { topic: "tokens", clientIds: ["web", "vault", "phone", "shop"] },
  { topic: "legacy", clientIds: ["shop", "depot"] },
  { topic: "records", clientIds: ["vault", "shop"] },
  { topic: "lifetimes", clientIds: ["web", "depot"] },
  { topic: "same_token", clientIds: ["kiosk"] },
];
const EMPHASIS = 5;
const FREE_STEPS = 30;
const SECONDS_PER_STEP = 15;

export const themeOf = (seed: number) => THEMES[seed % THEMES.length];

/** A step and the actions that it may take, of which it takes the first that is possible. */
export interface Planned {
  number: number;
  actions: Action[];
  /** These come first, unless the run has taken them already. */
  owed?: Action[];
}

export interface Run {
  /** Each with the one action that it took. */
  steps: Planned[];
  story: string[];
  tally: Map<string, number>;
  failure?: Error;
}

export function plan(seed: number, length: number): Planned[] {
  const { topic } = themeOf(seed);
  const weigh = ({ weight, topics }: Action) => weight * (topics.includes(topic) ? EMPHASIS : 1);
  // Each theme also owes a share of all the actions, so that one seed of each leaves none out.
  const share = ACTIONS.filter((_, index) => index % THEMES.length === seed % THEMES.length);
  return Array.from({ length }, (_, index) => {
    const number = index + 1;
    const dice = new Dice(`${seed}/${number}`);
    const actions = dice.shuffle(ACTIONS, weigh);
    const owes = number > FREE_STEPS && number % 2 === 0;
    return { number, actions, owed: owes ? dice.shuffle(share) : [] };
  });
}

export async function play(seed: number, planned: Planned[]): Promise<Run> {
  const { clientIds } = themeOf(seed);
  await using world = await World.start();
  const { worker, model } = world;
  const checker = new Checker(world);
  const opening = `${OPENING} The clients are ${clientIds.join(", ")}.`;
  const run: Run = { steps: [], story: [opening], tally: checker.tally };

  async function act({ number, actions, owed = [] }: Planned): Promise<void> {
    const taken = run.steps.flatMap((step) => step.actions);
    for (const action of [...owed.filter((it) => !taken.includes(it)), ...actions]) {
      const dice = new Dice(`${seed}/${number}/${action.label}`);
      const say: Step["say"] = (sentence) => {
        if (run.steps.at(-1)?.number !== number) {
          run.steps.push({ number, actions: [action] });
          run.story.push(`${String(number).padStart(3)}.`);
        }
        run.story.push(`${run.story.pop()} ${sentence}`);
      };
      try {
        return await action.run({ world, worker, model, dice, clientIds, say });
      } catch (error) {
        if (!(error instanceof NoCandidate)) throw error;
      }
    }
  }

  async function check(): Promise<void> {
    await checker.checkStrictRoutes();
    await world.wait(SECONDS_PER_STEP);
    await checker.checkAll(({ label }) => new Dice(`${seed}/${model.step}/${label}`));
  }

  try {
    await populate(world, clientIds);
    await check();
    for (const step of planned) {
      model.step = step.number;
      await act(step);
      await check();
    }
  } catch (error) {
    run.failure = error as Error;
  }
  return run;
}

/** Leaves out ever smaller stretches of steps, for as long as the rest fail in the same way. */
export async function shorten(seed: number, failed: Run): Promise<Run> {
  const kindOf = ({ failure }: Run) => (failure instanceof Disagreement ? failure.kind : undefined);
  if (!kindOf(failed)) return failed;
  let shortest = failed;
  for (let size = failed.steps.length >> 1; size >= 1; size >>= 1) {
    let start = 0;
    while (start < shortest.steps.length) {
      const shorter = await play(seed, shortest.steps.toSpliced(start, size));
      if (kindOf(shorter) === kindOf(failed)) shortest = shorter;
      else start += size;
    }
  }
  return shortest;
}
