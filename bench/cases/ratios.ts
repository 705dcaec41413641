// The headline ratios, and the contenders that they compare.
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { decodeJwt, decodeProtectedHeader } from "jose";
import { Failure } from "../../scripts/lib/script.ts";
import { API_PATH, type Algorithm, CLIENT, SCOPE, type Tokens, basic } from "../rig/edgewarden.ts";
import { FORM, bearer, call, callJson, many } from "../rig/http.ts";
import { CONNECTIONS, wrk } from "../rig/load.ts";
import type { Contender, Entrant, Samples } from "../rig/rounds.ts";
import { Server, lazy } from "../rig/server.ts";
import { type Spread, spreadOf } from "../rig/statistics.ts";
import { moreThanTheCacheHolds } from "../rig/tokens.ts";
import { startWorker } from "../rig/workerd.ts";
import { BODY_RATIOS } from "./bodies.ts";
import { DPOP_RATIO } from "./dpop.ts";
import {
  type SignedIn,
  presenting,
  repeating,
  signedIn,
  startMinimalPeer,
  startPeer,
} from "./fixtures.ts";

export interface Ratio {
  key: string;
  title: string;

  /** Edgewarden and the other. Of several pairs, the worst counts. */
  pairs: [Contender, Contender][];
}

const REVOCATIONS = 100_000;

async function issuing(
  server: Server,
  authorization: string,
  algorithm: Algorithm,
): Promise<Entrant> {
  const form = String(new URLSearchParams({ grant_type: "client_credentials", scope: SCOPE }));
  const { access_token } = await callJson<Tokens>(`${server.url}/oauth/token`, {
    headers: { ...FORM, authorization },
    body: form,
  });
  if (decodeProtectedHeader(access_token).alg !== algorithm)
    throw new Failure(`${server.command[0]} does not sign with ${algorithm}.`);
  return {
    server,
    load: wrk(server, { path: "/oauth/token", values: [authorization], body: form }),
  };
}

async function oidcProvider(algorithm: Algorithm): Promise<Entrant> {
  const server = await Server.reserve();
  const secret = randomBytes(32).toString("base64url");
  const script = join(import.meta.dirname, "../servers/oidc-provider.ts");
  server.command = [
    process.execPath,
    script,
    String(server.port),
    algorithm,
    CLIENT,
    secret,
    SCOPE,
  ];
  return issuing(await server.start(), basic(CLIENT, secret), algorithm);
}

type Job = "repeat" | "joseRepeat" | "firstSeen" | "joseFirstSeen" | "issue" | "oidcProvider";

function contendersFor(
  algorithm: Algorithm,
): Record<Job, Contender> & { ours: () => Promise<SignedIn> } {
  const ours = lazy(() => signedIn({ algorithm }));
  const jose = lazy(async () => startPeer("jose", await ours()));
  const newTokens = lazy(async () => {
    const { edgewarden } = await ours();
    return many(moreThanTheCacheHolds(await edgewarden.clientToken()), CONNECTIONS, () =>
      edgewarden.clientToken(),
    );
  });
  const contender = (
    title: string,
    enter: (it: SignedIn) => Promise<Entrant>,
    warmUpFactor: number = 2,
  ): Contender => ({
    title: `${title}, ${algorithm}`,
    warmUpFactor,
    enter: async () => enter(await ours()),
  });
  return {
    ours,
    repeat: contender("Edgewarden, repeat token", async (it) => repeating(it)),
    joseRepeat: contender("jose, repeat token", async ({ token }) =>
      presenting(await jose(), [token]),
    ),
    firstSeen: contender("Edgewarden, new tokens", async ({ server }) =>
      presenting(server, await newTokens()),
    ),
    joseFirstSeen: contender("jose, new tokens", async () =>
      presenting(await jose(), await newTokens()),
    ),
    issue: contender(
      "Edgewarden, issuing",
      ({ server, edgewarden }) => issuing(server, edgewarden.credentials, algorithm),
      1,
    ),
    oidcProvider: contender("oidc-provider, issuing", () => oidcProvider(algorithm), 3),
  };
}

export const rs256: ReturnType<typeof contendersFor> = contendersFor("RS256");
const es256 = contendersFor("ES256");

export const passthrough: Contender = {
  title: "Pass-through, no auth",
  warmUpFactor: 2,
  enter: async () =>
    presenting(await startWorker({ entry: "passthrough" }), [(await rs256.ours()).token]),
};

const sameHeaders: Contender = {
  title: "The same headers, no auth",
  warmUpFactor: 2,
  async enter() {
    const { token } = await rs256.ours();
    const vars = { CLAIMS: JSON.stringify(decodeJwt(token)) };
    return presenting(await startWorker({ entry: "same-headers", vars }), [token]);
  },
};

/** A contender is in one heat only, so each comparison has a peer of its own. */
function minimalJose(beside: string): Contender {
  return {
    title: `Minimal jose, beside ${beside}`,
    warmUpFactor: 2,
    async enter() {
      const like = await rs256.ours();
      return presenting(await startMinimalPeer(like), [like.token]);
    },
  };
}

const lean: Contender = {
  title: "Edgewarden, lean settings",
  warmUpFactor: 2,
  enter: async () => repeating(await signedIn({ lean: true })),
};

function withRoutes(routes: number): Contender {
  return {
    title: `Edgewarden, last of ${routes.toLocaleString("en")} routes`,
    enter: async () => repeating(await signedIn({ routes })),
  };
}

const noneRevoked: Contender = {
  title: "Edgewarden, no revocations",
  enter: async () => repeating(await signedIn()),
};

const manyRevoked: Contender = {
  title: `Edgewarden, ${REVOCATIONS.toLocaleString("en")} revocations`,
  async enter() {
    const it = await signedIn();
    // The first and the last are real tokens, to show that the gateway holds the whole list.
    const [first, last] = [await it.edgewarden.clientToken(), await it.edgewarden.clientToken()];
    const others = Array.from({ length: REVOCATIONS - 2 }, () =>
      randomBytes(16).toString("base64url"),
    );
    await it.edgewarden.revokeIds([
      String(decodeJwt(first).jti),
      ...others,
      String(decodeJwt(last).jti),
    ]);
    // A restart leaves it nothing but what it reads from the feed.
    await it.server.stop();
    await it.server.start();
    for (const token of [first, last])
      await call(it.server.url + API_PATH, { headers: bearer(token), expect: [401] });
    return repeating(it);
  },
};

const both = (ours: Job, theirs: Job): Ratio["pairs"] =>
  [rs256, es256].map((set) => [set[ours], set[theirs]]);

export const RATIOS: Ratio[] = [
  {
    key: "repeat_vs_passthrough",
    title: "Repeat token / pass-through",
    pairs: [[rs256.repeat, passthrough]],
  },
  {
    key: "repeat_vs_same_headers",
    title: "Repeat token / the same headers, no auth",
    pairs: [[rs256.repeat, sameHeaders]],
  },
  {
    key: "repeat_vs_minimal_jose",
    title: "Repeat token / minimal jose",
    pairs: [[rs256.repeat, minimalJose("the defaults")]],
  },
  {
    key: "lean_vs_minimal_jose",
    title: "The same with lean settings",
    pairs: [[lean, minimalJose("lean settings")]],
  },
  { key: "repeat_vs_jose", title: "Repeat token / jose", pairs: both("repeat", "joseRepeat") },
  {
    key: "first_seen_vs_jose",
    title: "New tokens / jose",
    pairs: both("firstSeen", "joseFirstSeen"),
  },
  {
    key: "issue_vs_oidc_provider",
    title: "Issuing / oidc-provider",
    pairs: both("issue", "oidcProvider"),
  },
  {
    key: "routes_1000_vs_10",
    title: "1,000 routes / 10",
    pairs: [[withRoutes(1000), withRoutes(10)]],
  },
  {
    key: "revoked_100k_vs_none",
    title: "100,000 revocations / none",
    pairs: [[manyRevoked, noneRevoked]],
  },
  DPOP_RATIO,
  ...BODY_RATIOS,
];

/** Each contender once, in one heat with those that it is compared with. */
export function heatsOf(ratios: Ratio[]): Contender[][] {
  const heats = new Map<Contender, Contender[]>();
  for (const [ours, theirs] of ratios.flatMap(({ pairs }) => pairs))
    heats.set(ours, [...(heats.get(ours) ?? [ours]), theirs]);
  return [...heats.values()];
}

/** Divides within each round, where the two took turns, and takes the median of the rounds. */
export function valueOf({ pairs }: Ratio, samples: Samples): Spread {
  const ofPair = ([ours, theirs]: [Contender, Contender]): Spread =>
    spreadOf(
      (samples.get(ours) ?? []).map(
        ({ cpu }, round) => cpu / (samples.get(theirs)?.[round]?.cpu ?? NaN),
      ),
    );
  return pairs.map(ofPair).reduce((worst, next) => (next.median > worst.median ? next : worst));
}
