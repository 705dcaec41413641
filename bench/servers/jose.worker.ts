// A gateway made with `jose`: one key, imported once. It has no routes, rules or revocation.
import { type JWTVerifyOptions, importJWK, jwtVerify } from "jose";
import { type Claims, type GatewayEnv, forward } from "./forward.worker.ts";

let trust: { key: Awaited<ReturnType<typeof importJWK>>; options: JWTVerifyOptions } | undefined;

export default {
  async fetch(request: Request, env: GatewayEnv): Promise<Response> {
    if (!trust) {
      const jwk = JSON.parse(env.JWK);
      trust = {
        key: await importJWK(jwk),
        options: { issuer: env.ISSUER, audience: env.ISSUER, algorithms: [jwk.alg] },
      };
    }
    let claims: Claims;
    try {
      const token = request.headers.get("authorization")?.slice("Bearer ".length) ?? "";
      claims = (await jwtVerify<Claims>(token, trust.key, trust.options)).payload;
    } catch {
      return new Response(null, { status: 401 });
    }
    return forward(request, env, claims);
  },
};
