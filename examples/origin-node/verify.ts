// Tells who is calling, from the assertion that Edgewarden signs for this origin.
import type { IncomingMessage } from "node:http";
import { createRemoteJWKSet, jwtVerify } from "jose";

/** An anonymous caller has no `sub`, and a client's own token has no `user`. */
export interface Caller {
  sub?: string;
  user?: string;
  client?: string;
  scope?: string;
  authorities?: string[];
}

/** The function that this returns rejects a request that did not come through Edgewarden. */
export function verifier(
  issuer: string,
  audience: string,
): (request: IncomingMessage) => Promise<Caller> {
  const keys = createRemoteJWKSet(new URL("/.well-known/jwks.json", issuer));
  const expected = { issuer, audience, typ: "edgewarden-assertion+jwt", requiredClaims: ["exp"] };
  return async (request) =>
    (await jwtVerify<Caller>(String(request.headers["x-identity-assertion"]), keys, expected))
      .payload;
}
