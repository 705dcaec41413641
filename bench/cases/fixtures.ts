// What several contenders share: an Edgewarden with a signed-in user, and peers that are checked to
// do its job.
import { isDeepStrictEqual } from "node:util";
import { decodeProtectedHeader } from "jose";
import { Failure } from "../../scripts/lib/script.ts";
import { API_PATH, Edgewarden, type Setup } from "../rig/edgewarden.ts";
import { bearer, call } from "../rig/http.ts";
import { wrk } from "../rig/load.ts";
import type { Entrant } from "../rig/rounds.ts";
import type { Server } from "../rig/server.ts";
import { forge } from "../rig/tokens.ts";
import { startWorker } from "../rig/workerd.ts";

export interface SignedIn {
  edgewarden: Edgewarden;
  server: Server;
  token: string;
}

export async function signedIn(setup: Setup = {}): Promise<SignedIn> {
  const edgewarden = await Edgewarden.start(setup);
  return { edgewarden, server: edgewarden.server, token: (await edgewarden.signIn()).access_token };
}

export function presenting(server: Server, tokens: string[], status: number = 200): Entrant {
  return {
    server,
    load: wrk(server, { path: API_PATH, values: tokens.map((token) => `Bearer ${token}`), status }),
  };
}

export function repeating({ server, token }: { server: Server; token: string }): Entrant {
  return presenting(server, [token]);
}

/** A JavaScript gateway that trusts this Edgewarden's key. */
export async function startTrusting(entry: string, like: SignedIn): Promise<Server> {
  const JWK = await like.edgewarden.jwk(decodeProtectedHeader(like.token).kid);
  return startWorker({ entry, vars: { ISSUER: like.server.url, JWK } });
}

/** Such a gateway, checked to do Edgewarden's job. */
export async function startPeer(entry: string, like: SignedIn): Promise<Server> {
  const server = await startTrusting(entry, like);
  await checkSameJob(entry, { server, token: like.token }, like);
  return server;
}

async function headerNames({
  server,
  token,
}: {
  server: Server;
  token: string;
}): Promise<string[][]> {
  const { headers, text } = await call(`${server.url}${API_PATH}?echo`, {
    headers: { ...bearer(token), "x-identity-planted": "1" },
  });
  return [Object.keys(JSON.parse(text)).toSorted(), Object.keys(headers).toSorted()];
}

/**
 * A comparison is fair only while the peer refuses a forgery, and origin and caller get the same
 * headers from both.
 */
export async function checkSameJob(
  name: string,
  peer: { server: Server; token: string },
  like: SignedIn,
): Promise<void> {
  await call(peer.server.url + API_PATH, { headers: bearer(forge(peer.token)), expect: [401] });
  const [theirs, ours] = [await headerNames(peer), await headerNames(like)];
  if (!isDeepStrictEqual(theirs, ours)) {
    throw new Failure(
      `${name} and Edgewarden no longer set the same headers:\n${JSON.stringify(theirs)}\n${JSON.stringify(ours)}`,
    );
  }
}

/** It does less than Edgewarden by design, so only its check is tried. */
export async function startMinimalPeer(like: SignedIn): Promise<Server> {
  const server = await startTrusting("minimal-jose", like);
  await call(server.url + API_PATH, { headers: bearer(forge(like.token)), expect: [401] });
  return server;
}
