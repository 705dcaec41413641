// A gateway made with Hono's JWT middleware. It is given an imported key, or it would import one
// for each request.
import { Hono } from "hono";
import { jwt } from "hono/jwt";
import { type Claims, type GatewayEnv, forward } from "./forward.worker.ts";

type App = Hono<{ Variables: { jwtPayload: Claims } }>;

let app: App | undefined;

async function create(env: GatewayEnv): Promise<App> {
  const algorithm = { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" };
  const secret = await crypto.subtle.importKey("jwk", JSON.parse(env.JWK), algorithm, false, [
    "verify",
  ]);
  const created: App = new Hono();
  created.use(
    jwt({
      secret,
      alg: "RS256",
      verification: { iss: env.ISSUER, aud: env.ISSUER, typ: "at+jwt" },
    }),
  );
  created.all("*", (context) => forward(context.req.raw, env, context.get("jwtPayload")));
  return created;
}

export default {
  async fetch(request: Request, env: GatewayEnv): Promise<Response> {
    app ??= await create(env);
    return app.fetch(request);
  },
};
