// The gateway's routes, each with the model's reading of its rule.
import type { Claims } from "./credentials.ts";
import { OTHER_AUDIENCE, PERMISSION, STAFF } from "./records.ts";
import { LIVE, type Verdict, liveIf } from "./verdict.ts";

export interface Route {
  /** Also its path. */
  name: string;
  access: string;
  audience?: string;
  strict?: boolean;
  allows(claims: Claims): Verdict;
}

const anyCaller = { access: "isAuthenticated()", allows: () => LIVE };

const holding = (authority: string) => ({
  access: `hasAuthority('${authority}')`,
  allows: ({ authorities }: Claims) =>
    liveIf(authorities.includes(authority), `it lacks ${authority}`),
});

export const ROUTES: Route[] = [
  { name: "plain", ...anyCaller },
  { name: "strict", ...anyCaller, strict: true },
  { name: "audience", ...anyCaller, audience: OTHER_AUDIENCE },
  { name: "role", ...holding(STAFF), access: "hasRole('STAFF')" },
  { name: "strict-permission", ...holding(PERMISSION), strict: true },
  { name: "fresh", access: "isFullyAuthenticated()", allows: ({ fresh }) => fresh },
  {
    name: "scope",
    access: "hasScope('write')",
    allows: ({ scopes }) => liveIf(scopes.includes("write"), "it lacks the scope write"),
  },
];
