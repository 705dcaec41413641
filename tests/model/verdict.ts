// What the model says of a credential, and the two things that decide it: revocation and time.

export interface Verdict {
  /** "either" where the documentation promises neither. */
  is: "live" | "dead" | "either";
  why: string;
}

export const LIVE: Verdict = { is: "live", why: "nothing stands against it" };
export const dead = (why: string): Verdict => ({ is: "dead", why });
export const either = (why: string): Verdict => ({ is: "either", why });
export const liveIf = (holds: boolean, otherwise: string) => (holds ? LIVE : dead(otherwise));

export function worstOf(...verdicts: Verdict[]): Verdict {
  const first = (is: Verdict["is"]) => verdicts.find((verdict) => verdict.is === is);
  return first("dead") ?? first("either") ?? LIVE;
}

/** Whether something has been revoked. It only ever gets worse. */
export class Fate {
  verdict = LIVE;

  revoke(why: string): void {
    this.suffer(dead(why));
  }

  doubt(why: string): void {
    this.suffer(either(why));
  }

  suffer(verdict: Verdict): void {
    this.verdict = worstOf(this.verdict, verdict);
  }
}

/** The Worker's clock runs on during a step, so a deadline is known only to this many seconds. */
export const MARGIN = 60;

export function before(deadline: number, now: number, otherwise: string): Verdict {
  if (Math.abs(now - deadline) <= MARGIN) return either("its time is just running out");
  return liveIf(now < deadline, otherwise);
}

/** The shorter of the lifetime that was in force at the start and the one in force at present. */
export class Lifetime {
  readonly #name: string;
  readonly #inForce: () => number;
  #start: number;
  #granted: number;
  #shortest: number;

  constructor(name: string, start: number, inForce: () => number) {
    this.#name = name;
    this.#inForce = inForce;
    this.#start = start;
    this.#granted = inForce();
    this.#shortest = inForce();
  }

  noteSettings(): void {
    this.#shortest = Math.min(this.#shortest, this.#inForce());
  }

  restart(now: number): void {
    this.#start = now;
    this.#granted = Math.max(this.#granted, this.#inForce());
  }

  verdict(now: number): Verdict {
    if (now < this.#start + this.#shortest - MARGIN) return LIVE;
    const longest = Math.min(this.#granted, this.#inForce());
    if (now > this.#start + longest + MARGIN) return dead(`its ${this.#name} has run out`);
    return either(`its ${this.#name} is just running out, or was shortened and raised again`);
  }
}

/** The Worker did what the model rules out. */
export class Disagreement extends Error {
  /** What went wrong without the particulars, by which a shorter sequence is known to be alike. */
  readonly kind: string;

  constructor(kind: string, message: string) {
    super(message);
    this.kind = kind;
  }
}

export function compare(what: string, expected: Verdict, passed: boolean): void {
  if (expected.is === "dead" && passed) {
    const kind = `passed, although ${expected.why.replace(/ at step \d+/, "")}`;
    throw new Disagreement(kind, `${what} passed, although ${expected.why}.`);
  }
  if (expected.is === "live" && !passed) {
    throw new Disagreement("refused", `${what} was refused, although ${expected.why}.`);
  }
}
