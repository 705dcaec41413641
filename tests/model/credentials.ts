// The kinds of credential, and the sessions and grants that they belong to.
import type { Client as Isolate } from "../support/client.ts";
import type { Client, User } from "./records.ts";
import type { Fate, Lifetime, Verdict } from "./verdict.ts";

/** A browser's login. Signing in again as the same user keeps it, under a new cookie. */
export interface Session {
  label: string;
  /** As the management API lists it. */
  id: string;
  user: User;
  fate: Fate;
}

/** One sign-in at one client, with its family of tokens. */
export interface Grant {
  label: string;
  /** As the management API lists it. A client's own grants are not listed. */
  id?: string;
  user?: User;
  client: Client;
  login?: LoginCookie;
  scopes: string[];
  createdAt: number;
  code?: string;
  /** Its client sends a DPoP proof with each request for tokens. */
  isBound?: boolean;
  fate: Fate;
}

/** What a route's rule can ask about a caller. */
export interface Claims {
  subject: string;
  authorities: string[];
  scopes: string[];
  /** Cookies and Basic credentials have none, and are good for any. */
  audience?: string[];
  /** Live if the sign-in is one that `isFullyAuthenticated()` takes. */
  fresh: Verdict;
}

interface Issued {
  label: string;
  value: string;
  user?: User;
  fate: Fate;
}

export interface AccessToken extends Issued {
  kind: "access token" | "legacy token";
  jti: string;
  client: Client;
  grant?: Grant;
  /** The token that it was exchanged for. */
  parent?: AccessToken;
  isBound?: boolean;
  claims: Claims;
  expires: number;
}

export interface RefreshToken extends Issued {
  kind: "refresh token";
  grant: Grant;
  /** Shared by the whole family. */
  lifetimes: { absolute: Lifetime; idle: Lifetime };
  replacedAt?: number;
}

export interface LoginCookie extends Issued {
  kind: "login cookie";
  user: User;
  session: Session;
  signedInAt: number;
  remember: boolean;
  lifetime: Lifetime;
  /** How long the sign-in counts as fresh. */
  freshness: Lifetime;
}

export interface SiteCookie extends Issued {
  kind: "site cookie";
  user: User;
  login: LoginCookie;
  /** A copy keeps its value; the browser's own takes each renewal. */
  isCopy: boolean;
}

/** `value` is the password. They are good whenever they are a user's, and are never revoked. */
export interface BasicCredentials extends Issued {
  kind: "Basic credentials";
  user: User;
  name: string;
}

/** A client assertion or a `request_uri` that has had its one use. */
export interface SpentValue extends Issued {
  kind: "spent value";
  passes(at: Isolate): Promise<boolean>;
}

export type Credential =
  AccessToken | RefreshToken | LoginCookie | SiteCookie | BasicCredentials | SpentValue;

export function isAccessToken(credential: Credential): credential is AccessToken {
  return credential.kind === "access token" || credential.kind === "legacy token";
}
