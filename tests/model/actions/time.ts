// Time passes, and the operator deploys other settings.
import { DAY, HOUR, MINUTE } from "../../support/actors.ts";
import { DEFAULT_AUDIENCES } from "../records.ts";
import { type Action, type Step, duration } from "./action.ts";

const LIFETIMES = {
  access_ttl: [15 * MINUTE, HOUR, DAY],
  refresh_ttl: [HOUR, 2 * DAY, 30 * DAY],
  refresh_idle_ttl: [HOUR, 2 * DAY, 14 * DAY],
  session_ttl: [30 * MINUTE, 12 * HOUR, DAY],
  remember_ttl: [DAY, 7 * DAY, 30 * DAY],
};

/** The configuration is written from the model's settings. */
async function deploy({ worker, model }: Step): Promise<void> {
  await worker.restart();
  model.lifetimesChanged();
}

function jump(label: string, weight: number, lengths: number[]): Action {
  return {
    label,
    weight,
    topics: ["browsers", "tokens", "legacy", "lifetimes"],
    async run({ world, dice, say }) {
      const seconds = dice.pick(lengths);
      say(`The clock moves on by ${duration(seconds)}.`);
      await world.wait(seconds);
    },
  };
}

const deployLifetimes: Action = {
  label: "deploy other lifetimes",
  weight: 1.2,
  topics: ["lifetimes"],
  async run(step) {
    const { model, dice } = step;
    const names = Object.keys(LIFETIMES) as (keyof typeof LIFETIMES)[];
    const changes = [];
    for (const name of dice.shuffle(names).slice(0, 3)) {
      model.settings[name] = dice.pick(LIFETIMES[name]);
      changes.push(`${name} = ${duration(model.settings[name])}`);
    }
    step.say(`A deploy sets ${changes.join(", ")}.`);
    await deploy(step);
  },
};

const deployAudience: Action = {
  label: "deploy another audience",
  weight: 0.3,
  topics: ["same_token"],
  async run(step) {
    const { settings } = step.model;
    settings.audience = DEFAULT_AUDIENCES.find((other) => other !== settings.audience)!;
    step.say(`A deploy sets the default audience to ${settings.audience}.`);
    await deploy(step);
  },
};

const deployLegacyDate: Action = {
  label: "deploy another accept_legacy_until",
  weight: 0.6,
  topics: ["legacy"],
  async run(step) {
    const { settings, now } = step.model;
    const today = Math.floor(now / DAY) * DAY;
    const lastDays = {
      nothing: undefined,
      yesterday: today - DAY,
      today,
      "60 days ahead": today + 60 * DAY,
    };
    const hasLapsed = (settings.accept_legacy_until ?? 0) < today;
    const choices = hasLapsed ? ["60 days ahead" as const] : Object.keys(lastDays);
    const choice = step.dice.pick(choices) as keyof typeof lastDays;
    step.say(`A deploy sets accept_legacy_until to ${choice}.`);
    settings.accept_legacy_until = lastDays[choice];
    await deploy(step);
  },
};

export const TIME_ACTIONS = [
  jump("minutes pass", 1.2, [7 * MINUTE, 20 * MINUTE, 50 * MINUTE]),
  jump("hours pass", 1.2, [2 * HOUR, 13 * HOUR, 14 * HOUR]),
  jump("days pass", 0.6, [2 * DAY, 3 * DAY, 5 * DAY, 16 * DAY, 33 * DAY]),
  deployLifetimes,
  deployAudience,
  deployLegacyDate,
];
