// The header work that the JavaScript gateways share: they strip and set what Edgewarden does, as
// cheaply as is ordinary.

export interface GatewayEnv {
  ORIGIN: string;
  ISSUER: string;
  /** The issuer's public key. */
  JWK: string;
}

export type Claims = {
  iss?: string;
  sub?: string;
  client_id?: string;
  scope?: string;
  authorities?: string[];
  preferred_username?: string;
  email?: string;
};

const WITHHELD =
  /^(?:x[-_](?:identity|forwarded|original)[-_]|(?:authorization|connection|true-client-ip|x-real-ip|x-rewrite-url|x-http-method-override|proxy)$)/;

const SHARED_CACHE_HEADERS = [
  "cdn-cache-control",
  "cloudflare-cdn-cache-control",
  "surrogate-control",
];

export async function forward(
  request: Request,
  env: GatewayEnv,
  claims: Claims,
): Promise<Response> {
  const { host, protocol, pathname, search } = new URL(request.url);
  const headers = new Headers(request.headers);
  for (const name of request.headers.keys()) if (WITHHELD.test(name)) headers.delete(name);

  const id = crypto.randomUUID();
  const address = headers.get("cf-connecting-ip") ?? "unknown";
  const scheme = protocol.slice(0, -1);
  headers.set("x-request-id", id);
  if (address !== "unknown") headers.set("x-real-ip", address);
  headers.set("x-forwarded-for", address);
  headers.set("x-forwarded-host", host);
  headers.set("x-forwarded-proto", scheme);
  headers.set("forwarded", `for=${address};host="${host}";proto=${scheme}`);
  if (claims.sub) headers.set("x-identity-subject", claims.sub);
  if (claims.preferred_username) headers.set("x-identity-user", claims.preferred_username);
  if (claims.client_id) headers.set("x-identity-client", claims.client_id);
  if (claims.email) headers.set("x-identity-email", claims.email);
  if (claims.iss) headers.set("x-identity-issuer", claims.iss);
  if (claims.scope) headers.set("x-identity-scope", claims.scope);
  if (claims.authorities) headers.set("x-identity-authorities", claims.authorities.join(","));

  const { method, body } = request;
  const answer = await fetch(env.ORIGIN + pathname + search, {
    method,
    body,
    headers,
    redirect: "manual",
    cache: "no-store",
  });
  const response = new Response(answer.body, answer);
  response.headers.set("cache-control", "private");
  response.headers.set("x-request-id", id);
  for (const name of SHARED_CACHE_HEADERS) response.headers.delete(name);
  return response;
}
