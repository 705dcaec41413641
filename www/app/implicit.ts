/** The implicit flow (RFC 6749 §4.2), which oidc-client-ts leaves out. */

import { ErrorResponse, User, type UserManager, type UserProfile } from "oidc-client-ts";

const STATE_KEY = "photos.implicit-state";

const RENEWAL_TIMEOUT_MS = 10_000;

async function requestUrl(
  { settings, metadataService }: UserManager,
  scope: string,
): Promise<string> {
  const { client_id, redirect_uri } = settings;
  const state = crypto.randomUUID();
  sessionStorage.setItem(STATE_KEY, state);
  const query = new URLSearchParams({
    response_type: "token",
    client_id,
    redirect_uri,
    scope,
    state,
  });
  return `${await metadataService.getAuthorizationEndpoint()}?${query}`;
}

export async function startImplicit(manager: UserManager, scope: string): Promise<void> {
  location.assign(await requestUrl(manager, scope));
}

/** Asks again in a hidden frame, which the session cookie answers without showing a page. */
export async function renewImplicit(manager: UserManager, scope: string): Promise<User> {
  const frame = document.createElement("iframe");
  frame.hidden = true;

  frame.src = `${await requestUrl(manager, scope)}&prompt=none`;
  const loaded = new Promise<void>((resolve, reject) => {
    frame.addEventListener("load", () => resolve());
    setTimeout(() => reject(new Error("The renewal got no answer.")), RENEWAL_TIMEOUT_MS);
  });
  document.body.append(frame);
  try {
    await loaded;
    return await finishImplicit(manager, frame.contentWindow?.location.hash ?? "");
  } finally {
    frame.remove();
  }
}

export async function finishImplicit(
  { metadataService }: UserManager,
  fragment: string,
): Promise<User> {
  const answer = Object.fromEntries(new URLSearchParams(fragment.slice(1)));
  const expected = sessionStorage.getItem(STATE_KEY);
  sessionStorage.removeItem(STATE_KEY);
  if (answer.state !== expected)
    throw new Error("This answer belongs to no sign-in that was begun in this tab.");
  // RFC 9207: the answer names its issuer.
  if (answer.iss !== (await metadataService.getIssuer()))
    throw new Error("This answer is from another issuer.");
  if (answer.error) throw new ErrorResponse(answer);
  const { access_token, scope = "", expires_in } = answer;
  if (!access_token) throw new Error("This answer holds no access token.");

  let profile = {} as UserProfile;
  if (scope.split(" ").includes("openid")) {
    const headers = { authorization: `Bearer ${access_token}` };
    const response = await fetch(await metadataService.getUserInfoEndpoint(), { headers });
    if (!response.ok) throw new Error(`The userinfo endpoint answered ${response.status}.`);
    profile = await response.json();
  }
  const expires_at = Math.floor(Date.now() / 1000) + Number(expires_in);
  return new User({ access_token, token_type: "Bearer", scope, expires_at, profile });
}
