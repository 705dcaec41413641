// Random sequences of sign-ins, revocations, changes, deploys and clock jumps. After each step
// every credential ever issued is compared with a model: nothing dead passes, and nothing live is
// refused.
//
// EDGEWARDEN_SEED=7 runs one seed, and EDGEWARDEN_SEED=1-200 runs many. EDGEWARDEN_STEPS sets their
// length. EDGEWARDEN_SHORTEN=1 cuts a failing sequence down to the steps that matter.
//
// A new kind of credential goes in credentials.ts, judge.ts and probes.ts, a new rule in routes.ts,
// and a new thing to do in actions/.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { ACTIONS } from "./actions/index.ts";
import { type Run, plan, play, shorten, themeOf } from "./run.ts";
import { Disagreement } from "./verdict.ts";

const { EDGEWARDEN_SEED, EDGEWARDEN_STEPS, EDGEWARDEN_SHORTEN } = process.env;
const USUAL_SEEDS = "1-6";
const USUAL_STEPS = "60";
const KINDS = [
  "access token",
  "legacy token",
  "refresh token",
  "login cookie",
  "site cookie",
  "Basic credentials",
];

function seedsIn(text: string): number[] {
  return text.split(",").flatMap((part) => {
    const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(part) ?? [];
    assert.ok(first, `EDGEWARDEN_SEED has "${part}", which is neither a number nor a range.`);
    return Array.from({ length: Number(last) - Number(first) + 1 }, (_, at) => Number(first) + at);
  });
}

function report(seed: number, { story, failure }: Run): string {
  const again = `EDGEWARDEN_SEED=${seed} EDGEWARDEN_STEPS=${length}`;
  return [
    `Seed ${seed} failed.`,
    ...story,
    failure instanceof Disagreement ? failure.message : failure?.stack,
    `To run it again: ${again} EDGEWARDEN_SHORTEN=1 npm test -- tests/model/sequences.test.ts`,
  ].join("\n");
}

const seeds = seedsIn(EDGEWARDEN_SEED ?? USUAL_SEEDS);
const length = Number(EDGEWARDEN_STEPS ?? USUAL_STEPS);
assert.ok(Number.isInteger(length), "EDGEWARDEN_STEPS must be a whole number.");
const passed: Run[] = [];

// A change to a client or a role takes a second to be acknowledged, which other seeds can use.
describe("nothing dead passes, and nothing live is refused", { concurrency: 3 }, () => {
  for (const seed of seeds) {
    test(`seed ${seed}, mostly about ${themeOf(seed).topic}`, async () => {
      const run = await play(seed, plan(seed, length));
      if (run.failure) {
        assert.fail(report(seed, EDGEWARDEN_SHORTEN ? await shorten(seed, run) : run));
      }
      passed.push(run);
    });
  }
});

if (!EDGEWARDEN_SEED && !EDGEWARDEN_STEPS) {
  test("the usual seeds take every action, and meet every credential both live and dead", (t) => {
    if (passed.length < seeds.length) return t.skip("a seed failed");
    const taken = passed.flatMap(({ steps }) => steps.flatMap(({ actions }) => actions));
    const met = passed.flatMap(({ tally }) => [...tally.keys()]);
    const cases = [
      ...KINDS.flatMap((kind) => [`${kind}: live`, `${kind}: dead`]),
      "spent value: dead",
    ];
    const missing = [
      ...ACTIONS.filter((action) => !taken.includes(action)).map(({ label }) => label),
      ...cases.filter((it) => !met.includes(it)),
    ];
    assert.deepEqual(missing, []);
  });
}
