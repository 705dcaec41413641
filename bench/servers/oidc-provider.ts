// `oidc-provider` issuing JWT access tokens for client_credentials, to one client from its
// configuration.
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { Provider } from "oidc-provider";
import { HOST } from "../../scripts/lib/ports.ts";

const [port = "", algorithm, clientId = "", secret, scope = ""] = process.argv.slice(2);
const alg = algorithm === "ES256" ? "ES256" : "RS256";
const issuer = `http://${HOST}:${port}`;
const { privateKey } =
  alg === "ES256"
    ? generateKeyPairSync("ec", { namedCurve: "P-256" })
    : generateKeyPairSync("rsa", { modulusLength: 2048 });
const resourceServer = {
  scope,
  audience: issuer,
  accessTokenFormat: "jwt",
  jwt: { sign: { alg } },
} as const;

new Provider(issuer, {
  clients: [
    {
      client_id: clientId,
      client_secret: secret,
      grant_types: ["client_credentials"],
      response_types: [],
      redirect_uris: [],
      id_token_signed_response_alg: alg,
    },
  ],
  jwks: { keys: [{ ...privateKey.export({ format: "jwk" }), alg }] },
  cookies: { keys: [randomUUID()] },
  routes: { token: "/oauth/token" },
  ttl: { ClientCredentials: 900 },
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    resourceIndicators: {
      enabled: true,
      defaultResource: () => issuer,
      getResourceServerInfo: () => resourceServer,
    },
  },
}).listen(Number(port), HOST);
