// An OpenID Connect provider on loopback, from the package oidc-provider, at which any name can
// sign in.
import { generateKeyPairSync, randomBytes } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import Provider from "oidc-provider";
import type { Origin } from "./origin.ts";

/** It has characters that Basic authentication must encode. */
export const UPSTREAM_SECRET = `${randomBytes(24).toString("hex")} +:%`;

const FORM = `<!doctype html><title>Upstream</title><link rel="icon" href="data:,"><h1>Upstream</h1><form method="post">
<input name="account" aria-label="Account"><button>Continue</button><button name="cancel" value="true">Cancel</button></form>`;

/** The account `kim` has the subject `kim` and the verified address kim@example.com. */
export function serveProvider(server: Origin, redirectUris: string[]): void {
  const provider = new Provider(server.url, {
    clients: [
      { client_id: "edgewarden", client_secret: UPSTREAM_SECRET, redirect_uris: redirectUris },
    ],
    jwks: {
      keys: [
        generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" }),
      ],
    },
    cookies: { keys: [randomBytes(32).toString("hex")] },
    claims: { email: ["email", "email_verified"], profile: ["preferred_username"] },
    features: { devInteractions: { enabled: false } },
    pkce: { required: () => true },
    ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({
        sub,
        preferred_username: sub,
        email: `${sub}@example.com`,
        email_verified: true,
      }),
    }),
  });

  async function interact(request: IncomingMessage, response: ServerResponse) {
    if (request.method === "GET") return response.setHeader("content-type", "text/html").end(FORM);
    const form = new URLSearchParams(await text(request));
    if (form.has("cancel"))
      return provider.interactionFinished(request, response, { error: "access_denied" });
    const accountId = form.get("account") ?? "";
    const grant = new provider.Grant({ accountId, clientId: "edgewarden" });
    grant.addOIDCScope("openid profile email");
    return provider.interactionFinished(request, response, {
      login: { accountId },
      consent: { grantId: await grant.save() },
    });
  }

  server.on(/^\//, provider.callback());
  server.on(/^\/interaction\//, interact);
}
