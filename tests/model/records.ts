// The model's users, clients, roles and settings. One that is deleted and made again is another
// object, whatever its name.
import { DAY, HOUR, MINUTE } from "../support/actors.ts";

export interface Role {
  /** Also its name. */
  label: string;
  permissions: string[];
}

export interface User {
  /** Stays the same through a rename. It is also the user's subject at the provider. */
  label: string;
  id: string;
  name: string;
  password: string;
  phone: string;
  roles: Role[];
  /** The flag that keeps the user out, if one is set. */
  barredBy?: "disabled" | "locked" | "account_expired";
}

/** The fields are named as in the management API. */
export interface Client {
  /** Also its id. */
  label: string;
  secret: string;
  profile: "standard" | "spring";
  token_format: "jwt" | "opaque";
  login_policy: "any" | "newest" | "same_token";
  enabled: boolean;
  scopes: string[];
  resource_ids: string[];
  authorities: string[];
  access_token_ttl?: number;
  refresh_token_ttl?: number;
}

export const CLIENT_KINDS = {
  web: { profile: "standard", token_format: "jwt", login_policy: "any" },
  vault: { profile: "standard", token_format: "opaque", login_policy: "any" },
  phone: { profile: "standard", token_format: "jwt", login_policy: "newest" },
  kiosk: { profile: "standard", token_format: "jwt", login_policy: "same_token" },
  shop: { profile: "spring", token_format: "jwt", login_policy: "any" },
  depot: { profile: "spring", token_format: "opaque", login_policy: "same_token" },
} as const;
export type ClientId = keyof typeof CLIENT_KINDS;

export const USER_NAMES = ["alice", "bob", "carol", "dave"];
export const STAFF = "ROLE_STAFF";
export const ROLE_NAMES = [STAFF, "ROLE_EDITOR"];
export const PERMISSION = "files:write";
export const DEFAULT_AUDIENCES = ["api", "portal"];
export const OTHER_AUDIENCE = "files";
export const REFRESH_GRACE = 5 * MINUTE;

/** What a deploy can change, named as in edgewarden.toml. */
export interface Settings {
  audience: string;
  access_ttl: number;
  refresh_ttl: number;
  refresh_idle_ttl: number;
  session_ttl: number;
  remember_ttl: number;
  /** The first second of the last day. */
  accept_legacy_until?: number;
}

export function lifetimesOf(client: Client, settings: Settings) {
  const isSpring = client.profile === "spring";
  return {
    access: client.access_token_ttl ?? (isSpring ? 12 * HOUR : settings.access_ttl),
    refresh: client.refresh_token_ttl ?? (isSpring ? 30 * DAY : settings.refresh_ttl),
    idle: isSpring ? Infinity : settings.refresh_idle_ttl,
  };
}

export function authoritiesOf(user: User): string[] {
  const all = user.roles.flatMap((role) => [role.label, ...role.permissions]);
  return [...new Set(all)].sort();
}

/** Empty for a token with no `aud`, which is good at whatever the default audience is. */
export function audienceOf(client: Client, settings: Settings): string[] {
  if (client.resource_ids.length > 0 || client.profile === "spring") return client.resource_ids;
  return [settings.audience];
}
