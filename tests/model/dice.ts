// One step's choices. Each candidate draws a number of its own from its label, so a step chooses
// the same things when other steps are left out, which lets a failing sequence be shortened.
import { seeded } from "../support/random.ts";

type Candidate = string | number | boolean | { label: string };

/** The step has nothing to act on. An action makes its choices before it changes anything. */
export class NoCandidate extends Error {}

export class Dice {
  readonly #seed: string;
  #throws = 0;

  constructor(seed: string) {
    this.#seed = seed;
  }

  /** All of the candidates in a random order, in which the heavier tend to come first. */
  shuffle<T extends Candidate>(candidates: readonly T[], weigh?: (candidate: T) => number): T[] {
    const seed = `${this.#seed}/${this.#throws++}`;
    const drawn = candidates.map((candidate) => {
      const label = typeof candidate === "object" ? candidate.label : candidate;
      const weight = weigh?.(candidate) ?? 1;
      return { candidate, score: seeded(`${seed}/${label}`)() ** (1 / weight) };
    });
    return drawn.sort((a, b) => b.score - a.score).map(({ candidate }) => candidate);
  }

  pick<T extends Candidate>(candidates: readonly T[], weigh?: (candidate: T) => number): T {
    const [first] = this.shuffle(candidates, weigh);
    if (first === undefined) throw new NoCandidate();
    return first;
  }

  chance(probability: number): boolean {
    return seeded(`${this.#seed}/${this.#throws++}`)() < probability;
  }
}
