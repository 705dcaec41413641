// Remembers the tokens that were issued and what has been done to them, and so knows each one's
// right answer.
import { randomInt } from "node:crypto";
import { decodeJwt, decodeProtectedHeader } from "jose";

/** The default `revocation.window`. Within it, a revoked token may still pass. */
const WINDOW_MS = 5000;
/** The newest tokens of each kind that are kept in play. */
const KEPT = 500;

export interface Entry {
  token: string;
  subject: string;
  kid: string;
  /** Unset while the token is good; infinite while its revocation is under way. */
  refusedFrom?: number;
}

export class Ledger {
  readonly #entries: Record<"client" | "user", Entry[]> = { client: [], user: [] };

  add(kind: "client" | "user", token: string): Entry {
    const entry = {
      token,
      subject: String(decodeJwt(token).sub),
      kid: String(decodeProtectedHeader(token).kid),
    };
    if (this.#entries[kind].push(entry) > KEPT) this.#entries[kind].shift();
    return entry;
  }

  pick(kind: "client" | "user"): Entry | undefined {
    const entries = this.#entries[kind];
    // Recent tokens are the likelier, as in real traffic.
    return entries.at(-1 - randomInt(1 + randomInt(entries.length || 1)));
  }

  signedWith(kid: string): Entry[] {
    return Object.values(this.#entries).flatMap((entries) =>
      entries.filter((entry) => entry.kid === kid),
    );
  }
}

export async function revoking(entries: Entry[], revoke: () => Promise<unknown>): Promise<void> {
  const good = entries.filter((entry) => entry.refusedFrom === undefined);
  for (const entry of good) entry.refusedFrom = Infinity;
  await revoke();
  for (const entry of good) entry.refusedFrom = Date.now() + WINDOW_MS;
}

/**
 * To be asked once the answer is in, since a revocation may have begun while the request was on its
 * way.
 */
export function rightStatuses({ refusedFrom }: Entry, sentAt: number): number[] {
  if (refusedFrom === undefined) return [200];
  return sentAt >= refusedFrom ? [401] : [200, 401];
}
