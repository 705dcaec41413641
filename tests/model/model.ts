// The model's state, and what each kind of revocation does to it: the table "What stops what" of
// docs/revocation.md.
import { type Credential, type Grant, type Session, isAccessToken } from "./credentials.ts";
import type { Client, Role, Settings, User } from "./records.ts";
import { Lifetime } from "./verdict.ts";

export class Model {
  /** Unix seconds. It moves by the steps alone, so a seed makes the same choices at any speed. */
  now: number;
  step = 0;
  readonly settings: Settings;
  /** Those that exist at present. */
  readonly users = new Set<User>();
  readonly clients = new Map<string, Client>();
  readonly roles = new Map<string, Role>();
  /** Everything that was ever issued. */
  readonly sessions: Session[] = [];
  readonly grants: Grant[] = [];
  readonly credentials: Credential[] = [];
  readonly #lifetimes: Lifetime[] = [];
  readonly #rolesThatLost = new Set<string>();

  constructor(now: number, settings: Settings) {
    this.now = now;
    this.settings = settings;
  }

  get accessTokens() {
    return this.credentials.filter(isAccessToken);
  }

  all<Kind extends Credential["kind"]>(kind: Kind) {
    const found = this.credentials.filter((credential) => credential.kind === kind);
    return found as (Credential & { kind: Kind })[];
  }

  add<T extends Credential>(credential: T): T {
    this.credentials.push(credential);
    return credential;
  }

  /** A reason that says when it came about. */
  dated(why: string): string {
    return `${why} at step ${this.step}`;
  }

  startLifetime(name: string, inForce: () => number): Lifetime {
    const lifetime = new Lifetime(name, this.now, inForce);
    this.#lifetimes.push(lifetime);
    return lifetime;
  }

  lifetimesChanged(): void {
    for (const lifetime of this.#lifetimes) lifetime.noteSettings();
  }

  /** Refresh tokens and cookies go on, with the new values. */
  stopAccessTokens(holder: User | Client, why: string): void {
    for (const token of this.accessTokens) {
      if (token.user === holder || token.client === holder) token.fate.revoke(this.dated(why));
    }
  }

  stopEverything(holder: User | Client, why: string): void {
    this.stopAccessTokens(holder, why);
    for (const grant of this.grants) {
      if (grant.user === holder || grant.client === holder) grant.fate.revoke(this.dated(why));
    }
    for (const session of this.sessions) {
      if (session.user === holder) session.fate.revoke(this.dated(why));
    }
  }

  withdrawApproval(user: User, client: Client): void {
    for (const held of [...this.grants, ...this.accessTokens]) {
      if (held.user === user && held.client === client) {
        held.fate.revoke(this.dated("its approval was withdrawn"));
      }
    }
  }

  stopHoldersOf(role: Role, why: string): void {
    this.#rolesThatLost.add(role.label);
    for (const token of this.accessTokens) {
      const carriesIt = token.claims.authorities.includes(role.label);
      const userHoldsIt = token.user?.roles.includes(role);
      if (carriesIt || (userHoldsIt && token.kind === "legacy token")) {
        token.fate.revoke(this.dated(why));
      } else if (userHoldsIt) {
        token.fate.doubt("it is older than its user's membership of a role that lost access");
      }
    }
  }

  giveRole(user: User, role: Role): void {
    user.roles.push(role);
    if (!this.#rolesThatLost.has(role.label)) return;
    // A legacy token has no stamp, so nothing tells that the loss came before the membership.
    for (const token of this.all("legacy token")) {
      if (token.user === user) token.fate.doubt("its user joined a role that had lost access");
    }
  }
}
