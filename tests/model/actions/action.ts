// What an action is, and the choices that many of them make.
import { DAY, HOUR, MINUTE } from "../../support/actors.ts";
import type { Cluster } from "../../support/cluster.ts";
import type { Credential } from "../credentials.ts";
import type { Dice } from "../dice.ts";
import { judge } from "../judge.ts";
import type { Model } from "../model.ts";
import type { Client, ClientId, User } from "../records.ts";
import type { Verdict } from "../verdict.ts";
import type { World } from "../world.ts";

export type Topic = "browsers" | "tokens" | "legacy" | "records" | "lifetimes" | "same_token";

export interface Step {
  world: World;
  worker: Cluster;
  model: Model;
  dice: Dice;
  /** The clients that this run uses, some of which may be deleted at present. */
  clientIds: ClientId[];
  /** Adds a sentence to the step's line in the story. */
  say(sentence: string): void;
}

/** It chooses, says what it will do, does it at the Worker, and then does it in the model. */
export interface Action {
  label: string;
  weight: number;
  /** A run that dwells on one of these takes the action more often. */
  topics: Topic[];
  run(step: Step): Promise<void>;
}

/** Steps mostly act on what still works, so that a run gets somewhere. */
const SELDOM = 0.15;

export function pickUser({ model, dice }: Step): User {
  return dice.pick([...model.users], (user) => (user.barredBy ? SELDOM : 1));
}

export function pickClient({ model, dice }: Step): Client {
  return dice.pick([...model.clients.values()].filter((client) => client.enabled));
}

/** Seldom one that is dead, even if there is no other. */
export function pickLive<T extends { label: string }>(
  { dice }: Step,
  candidates: T[],
  verdictOf: (candidate: T) => Verdict,
): T {
  const takesDead = dice.chance(SELDOM);
  return dice.pick(candidates.filter((it) => takesDead || verdictOf(it).is !== "dead"));
}

export function pickCredential<T extends Credential>(step: Step, candidates: T[]): T {
  return pickLive(step, candidates, (credential) => judge(step.model, credential));
}

export function isUsable({ model }: Step, client: Client): boolean {
  return client.enabled && model.clients.get(client.label) === client;
}

/** The list without the item if it has it, and otherwise with it. */
export function toggled<T>(list: T[], item: T): T[] {
  return list.includes(item) ? list.filter((other) => other !== item) : [...list, item];
}

export function duration(seconds: number): string {
  if (seconds % DAY === 0) return `${seconds / DAY}d`;
  return seconds % HOUR === 0 ? `${seconds / HOUR}h` : `${seconds / MINUTE}m`;
}
