// The package openid-client on its default settings, for a Worker with an HTTPS issuer.
import * as oidc from "openid-client";
import type { Client } from "./client.ts";

/** The library reads the real clock, so use it before a test moves the Worker's. */
export function discover(at: Client, client: string, authentication: oidc.ClientAuth) {
  return oidc.discovery(new URL(at.issuer), client, undefined, authentication, {
    [oidc.customFetch]: (url, options) => at.fetch(url, options as RequestInit),
  });
}

/** The headers that the echoing origin got for a GET through the gateway. */
export async function headersAtOrigin(
  config: oidc.Configuration,
  token: string,
  options?: oidc.DPoPOptions,
): Promise<Record<string, string>> {
  const url = new URL("/api/echo?page=2", config.serverMetadata().issuer);
  const response = await oidc.fetchProtectedResource(
    config,
    token,
    url,
    "GET",
    null,
    undefined,
    options,
  );
  return ((await response.json()) as any).headers;
}
