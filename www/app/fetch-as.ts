/** Sends a request with an access token: as a bearer token, or with a DPoP proof (RFC 9449). */

import type { User, UserManager } from "oidc-client-ts";

export async function fetchAs(
  manager: UserManager,
  user: User,
  url: string,
  init: RequestInit & { method: string },
): Promise<Response> {
  const isBound = user.token_type === "DPoP";
  const send = async (nonce?: string): Promise<Response> => {
    const headers = new Headers(init.headers);
    headers.set("authorization", `${isBound ? "DPoP" : "Bearer"} ${user.access_token}`);
    const address = new URL(url, location.href).href;
    const proof = isBound && (await manager.dpopProof(address, user, init.method, nonce));
    if (proof) headers.set("dpop", proof);
    return fetch(address, { ...init, headers });
  };
  const response = await send();
  // §9: a server that wants a nonce in the proof refuses once, and names it.
  const nonce = response.status === 401 && response.headers.get("dpop-nonce");
  return nonce ? send(nonce) : response;
}
