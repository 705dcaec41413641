/** The kinds of client that a new one starts from. */

import { api } from "./api.ts";
import type { Start } from "./starts.ts";

const IDENTITY_SCOPES = ["openid", "profile", "email"];
export const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";

export async function clientKinds(): Promise<Start[]> {
  const { route_scopes: routeScopes } = await api<{ route_scopes: string[] }>("GET", "deployment");
  const scopes = [...new Set([...IDENTITY_SCOPES, ...routeScopes])];
  const signIn = ["authorization_code", "refresh_token"];
  // A client needs at least one scope, even where no route asks for any.
  const serviceScopes = routeScopes.length > 0 ? routeScopes : ["api"];
  return [
    {
      label: "Web app",
      hint: "Signs people in from a server, which keeps a secret. Give it a redirect URI.",
      values: { public: false, grant_types: signIn, scopes },
    },
    {
      label: "Browser app",
      hint: "A single-page or mobile app, with PKCE and no secret. Give it a redirect URI.",
      values: { public: true, grant_types: signIn, scopes },
    },
    {
      label: "Service",
      hint: "Calls APIs as itself, with a secret and no user.",
      values: { public: false, grant_types: ["client_credentials"], scopes: serviceScopes },
    },
    {
      label: "Device",
      hint: "A command-line tool or a TV. People approve it in a browser.",
      values: { public: true, grant_types: [DEVICE_GRANT, "refresh_token"], scopes },
    },
  ];
}
