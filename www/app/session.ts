/**
 * Gets, refreshes and gives up the app's tokens. They live in sessionStorage, so each tab has its
 * own.
 */

import {
  IndexedDbDPoPStore,
  OidcClient,
  User,
  UserManager,
  WebStorageStateStore,
  type UserManagerSettings,
} from "oidc-client-ts";
import { fetchAs } from "./fetch-as.ts";
import { finishImplicit, renewImplicit, startImplicit } from "./implicit.ts";

export const WRITE_SCOPE = "photos:write";
const READ_SCOPES = "openid profile email photos:read";
const FLOW_KEY = "photos.flow";
const FLOW_NAMES = {
  code: "Code flow with PKCE",
  dpop: "Code flow with PKCE and DPoP",
  implicit: "Implicit flow",
};
export type Flow = keyof typeof FLOW_NAMES;
const HOME = "/app/";
const CALLBACK = "/app/callback";

const settings: UserManagerSettings = {
  authority: location.origin,
  client_id: "demo-spa",
  redirect_uri: location.origin + CALLBACK,
  post_logout_redirect_uri: location.origin + HOME,
  stateStore: new WebStorageStateStore({ store: sessionStorage }),
  loadUserInfo: true,
  // A real app would leave this on; here the refresh is there to be watched.
  automaticSilentRenew: false,
  revokeTokensOnSignout: true,
};
const bearerManager = new UserManager(settings);
const dpopManager = new UserManager({
  ...settings,
  // The private key stays in IndexedDB, from where no script can export it.
  dpop: { store: new IndexedDbDPoPStore(), bind_authorization_code: true },
  // The library would send the bound token as a bearer token, so `resume` asks for the profile.
  loadUserInfo: false,
});

function usesDpop(): boolean {
  return flowName() === FLOW_NAMES.dpop;
}

function manager(): UserManager {
  return usesDpop() ? dpopManager : bearerManager;
}

export function signIn(flow: Flow, readOnly: boolean): Promise<void> {
  const scope = readOnly ? READ_SCOPES : `${READ_SCOPES} ${WRITE_SCOPE}`;
  sessionStorage.setItem(FLOW_KEY, FLOW_NAMES[flow]);
  return flow === "implicit"
    ? startImplicit(manager(), scope)
    : manager().signinRedirect({ scope });
}

export function flowName(): string {
  return sessionStorage.getItem(FLOW_KEY) ?? "";
}

export function send(
  user: User,
  url: string,
  init: RequestInit & { method: string },
): Promise<Response> {
  return fetchAs(manager(), user, url, init);
}

async function finishCodeFlow(url: string): Promise<void> {
  const user = await manager().signinRedirectCallback(url);
  if (!usesDpop() || !user.scopes.includes("openid")) return;
  const endpoint = await manager().metadataService.getUserInfoEndpoint();
  const response = await send(user, endpoint, { method: "GET" });
  if (!response.ok) throw new Error(`The userinfo endpoint answered ${response.status}.`);
  user.profile = { ...user.profile, ...(await response.json()) };
  await manager().storeUser(user);
}

/** Finishes a sign-in if this page is its callback, and returns whoever is signed in. */
export async function resume(): Promise<User | null> {
  const url = new URL(location.href);
  if (url.pathname === CALLBACK) {
    // Keeps the code or the token out of the history, and lets a reload work.
    history.replaceState(null, "", HOME);
    if (url.hash) await manager().storeUser(await finishImplicit(manager(), url.hash));
    else if (url.search) await finishCodeFlow(url.href);
  }
  return manager().getUser();
}

/**
 * RFC 6749 §6: a refresh may ask for fewer scopes, and with none named it gets all that were
 * granted.
 */
export async function refresh(user: User, scopes?: string[]): Promise<User> {
  const { refresh_token, id_token, session_state, profile } = user;
  if (!refresh_token) {
    const next = await renewImplicit(manager(), (scopes ?? user.scopes).join(" "));
    await manager().storeUser(next);
    return next;
  }
  const response = await new OidcClient(manager().settings).useRefreshToken({
    state: { refresh_token, id_token, session_state, profile, scope: scopes?.join(" ") },
  });
  const renewed = new User({
    ...response,
    expires_at: response.expires_at,
    refresh_token: response.refresh_token ?? refresh_token,
    profile,
  });
  await manager().storeUser(renewed);
  return renewed;
}

export function signOut(): Promise<void> {
  return manager().signoutRedirect();
}

export function forget(): Promise<void> {
  return manager().removeUser();
}

/** For display only: an app must not base a decision on an access token's contents. */
export function claimsOf(token: string): Record<string, unknown> {
  const payload = token.split(".")[1];
  if (!payload) return { format: "opaque" };
  const bytes = atob(payload.replaceAll("-", "+").replaceAll("_", "/"));
  return JSON.parse(new TextDecoder().decode(Uint8Array.from(bytes, (byte) => byte.charCodeAt(0))));
}
