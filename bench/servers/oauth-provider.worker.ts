// A gateway made with `@cloudflare/workers-oauth-provider`, which looks each token up in KV.
import { OAuthProvider, type OAuthHelpers } from "@cloudflare/workers-oauth-provider";
import { type Claims, type GatewayEnv, forward } from "./forward.worker.ts";

type Env = GatewayEnv & { OAUTH_PROVIDER: OAuthHelpers };

/** Stands in for the sign-in page: registers a client, and approves it for the posted claims. */
async function approve(request: Request, { OAUTH_PROVIDER: helpers }: Env): Promise<Response> {
  const props = await request.json<Claims>();
  const redirectUri = new URL("/callback", request.url).href;
  const { clientId, clientSecret } = await helpers.createClient({ redirectUris: [redirectUri] });
  const query = new URLSearchParams({
    response_type: "code",
    client_id: clientId,
    redirect_uri: redirectUri,
  });
  const asked = await helpers.parseAuthRequest(new Request(`${request.url}?${query}`));
  const { redirectTo } = await helpers.completeAuthorization({
    request: asked,
    userId: String(props.sub),
    metadata: {},
    scope: [],
    props,
  });
  return Response.json({
    clientId,
    clientSecret,
    redirectUri,
    code: new URL(redirectTo).searchParams.get("code"),
  });
}

let provider: OAuthProvider<Env> | undefined;

export default {
  fetch(request: Request, env: Env, context: ExecutionContext): Promise<Response> {
    provider ??= new OAuthProvider<Env>({
      apiRoute: "/api/",
      apiHandler: {
        fetch: (apiRequest: Request, apiEnv: Env, { props }: ExecutionContext) =>
          forward(apiRequest, apiEnv, props as Claims),
      },
      defaultHandler: { fetch: approve },
      authorizeEndpoint: "/authorize",
      tokenEndpoint: "/oauth/token",
      accessTokenTTL: 6 * 3600,
      resourceMetadata: {
        resource: new URL("/api", request.url).href,
        authorization_servers: [new URL(request.url).origin],
      },
    });
    return provider.fetch(request, env, context);
  },
};
