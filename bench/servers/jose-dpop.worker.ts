// The `jose` gateway for DPoP-bound tokens: it verifies the token and the proof, and remembers the
// newest proofs.
import { EmbeddedJWK, base64url, calculateJwkThumbprint, importJWK, jwtVerify } from "jose";
import { type Claims, type GatewayEnv, forward } from "./forward.worker.ts";

const REMEMBERED_PROOFS = 10_000;

let key: Awaited<ReturnType<typeof importJWK>> | undefined;
const used = new Set<unknown>();

async function verify(request: Request, env: GatewayEnv): Promise<Claims> {
  key ??= await importJWK(JSON.parse(env.JWK));
  const token = request.headers.get("authorization")?.slice("DPoP ".length) ?? "";
  const { payload: claims } = await jwtVerify<Claims & { cnf?: { jkt?: string } }>(token, key, {
    issuer: env.ISSUER,
    audience: env.ISSUER,
  });
  const { payload, protectedHeader } = await jwtVerify(
    request.headers.get("dpop") ?? "",
    EmbeddedJWK,
    { typ: "dpop+jwt", maxTokenAge: 60 },
  );
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(token));
  const fits =
    payload.htm === request.method &&
    payload.htu === request.url.split("?")[0] &&
    payload.ath === base64url.encode(new Uint8Array(digest)) &&
    claims.cnf?.jkt === (await calculateJwkThumbprint(protectedHeader.jwk ?? {}));
  if (!fits || used.has(payload.jti)) throw new Error("The proof is refused.");
  if (used.size === REMEMBERED_PROOFS) used.clear();
  used.add(payload.jti);
  return claims;
}

export default {
  async fetch(request: Request, env: GatewayEnv): Promise<Response> {
    const claims = await verify(request, env).catch(() => undefined);
    return claims ? forward(request, env, claims) : new Response(null, { status: 401 });
  },
};
