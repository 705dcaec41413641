// Compares every credential ever issued with the model, after each step.
import type { Client as Isolate } from "../support/client.ts";
import type { Credential } from "./credentials.ts";
import type { Dice } from "./dice.ts";
import { type Probe, probesOf } from "./probes.ts";
import { compare } from "./verdict.ts";
import type { World } from "./world.ts";

/** Basic credentials cost a slow hash, so while nothing changes for them they are tried seldom. */
const BASIC_CHANCE = 0.1;

export class Checker {
  /** How often each kind of credential was due to pass, to be refused, or to do either. */
  readonly tally = new Map<string, number>();
  readonly #world: World;
  /** What each probe of each credential expected after the step before. */
  readonly #expectedBefore = new Map<Credential, string[]>();

  constructor(world: World) {
    this.#world = world;
  }

  /** Before the window has passed, and at the isolate that did not make the change. */
  async checkStrictRoutes(): Promise<void> {
    await this.#forEachCredential(async (credential, probes) => {
      for (const probe of this.#changed(credential, probes)) {
        if (!probe.strict || probe.expected.is !== "dead") continue;
        await this.#send(credential, probe, this.#world.worker.isolates[1]);
      }
    });
  }

  /**
   * A credential meets each probe that expects something new of it, and one more at random. That
   * one is most often a probe that asks nothing but that the credential be live.
   */
  async checkAll(diceFor: (credential: Credential) => Dice): Promise<void> {
    await this.#forEachCredential(async (credential, probes) => {
      const dice = diceFor(credential);
      const due = new Set(this.#changed(credential, probes));
      if (credential.kind !== "Basic credentials" || dice.chance(BASIC_CHANCE)) {
        due.add(dice.pick(probes, (probe) => (probe.label.endsWith("/plain") ? 5 : 1)));
      }
      const at = this.#world.worker.isolates[dice.pick([0, 1])];
      for (const probe of due) await this.#send(credential, probe, at);
      this.#expectedBefore.set(
        credential,
        probes.map(({ expected }) => expected.is),
      );
    });
  }

  #changed(credential: Credential, probes: Probe[]): Probe[] {
    const before = this.#expectedBefore.get(credential) ?? [];
    return probes.filter(({ expected }, index) => expected.is !== before[index]);
  }

  /** In parallel, but the failure that is reported is always that of the oldest credential. */
  async #forEachCredential(check: (credential: Credential, probes: Probe[]) => Promise<void>) {
    const checks = this.#world.model.credentials.map((credential) =>
      check(credential, probesOf(this.#world, credential)),
    );
    for (const outcome of await Promise.allSettled(checks)) {
      if (outcome.status === "rejected") throw outcome.reason;
    }
  }

  async #send(credential: Credential, probe: Probe, at: Isolate): Promise<void> {
    const key = `${credential.kind}: ${probe.expected.is}`;
    this.tally.set(key, (this.tally.get(key) ?? 0) + 1);
    compare(`At ${probe.label}, ${credential.label}`, probe.expected, await probe.passes(at));
  }
}
