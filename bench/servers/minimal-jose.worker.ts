// The gateway that people write by hand: `jwtVerify`, a scope check, two headers, and the response
// as it is.
import { importJWK, jwtVerify } from "jose";
import type { Claims, GatewayEnv } from "./forward.worker.ts";

let key: Awaited<ReturnType<typeof importJWK>> | undefined;

export default {
  async fetch(request: Request, env: GatewayEnv): Promise<Response> {
    key ??= await importJWK(JSON.parse(env.JWK));
    let claims: Claims;
    try {
      const token = request.headers.get("authorization")?.slice("Bearer ".length) ?? "";
      claims = (await jwtVerify<Claims>(token, key, { issuer: env.ISSUER, audience: env.ISSUER }))
        .payload;
    } catch {
      return new Response(null, { status: 401 });
    }
    if (!claims.scope?.split(" ").includes("photos:read"))
      return new Response(null, { status: 403 });
    const { pathname, search } = new URL(request.url);
    const outgoing = new Request(env.ORIGIN + pathname + search, request);
    outgoing.headers.set("x-identity-subject", claims.sub ?? "");
    outgoing.headers.set("x-identity-scope", claims.scope);
    return fetch(outgoing);
  },
};
