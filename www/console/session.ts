/**
 * Signs the console in by code and PKCE, as Edgewarden's built-in public client. The token stays in
 * this tab.
 */

export interface Settings {
  client_id: string;
  authorize_url: string;
  token_url: string;
  revoke_url: string;
  logout_url: string;
  redirect_uri: string;
  scope: string;
  name: string;
}

interface Pending {
  state: string;
  verifier: string;
  /** The view to come back to. */
  hash: string;
}

const TOKEN_KEY = "edgewarden.token";
const PENDING_KEY = "edgewarden.pending";

let loaded: Settings | undefined;

export async function settings(): Promise<Settings> {
  if (loaded) return loaded;
  const response = await fetch("/oauth/admin/settings.json");
  if (!response.ok)
    throw new Error(`The console's settings could not be read (${response.status}).`);
  loaded = (await response.json()) as Settings;
  return loaded;
}

export function token(): string | null {
  return sessionStorage.getItem(TOKEN_KEY);
}

export function forgetToken(): void {
  sessionStorage.removeItem(TOKEN_KEY);
}

function base64url(bytes: Uint8Array): string {
  const base64 = btoa(String.fromCharCode(...bytes));
  return base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

function random(): string {
  return base64url(crypto.getRandomValues(new Uint8Array(32)));
}

/** With `switchUser`, the login page appears even to someone who is signed in. */
export async function signIn(switchUser = false): Promise<void> {
  if (!isSecureContext) throw new Error("The console works only over HTTPS, or on localhost.");
  const { authorize_url, client_id, redirect_uri, scope } = await settings();
  const pending: Pending = { state: random(), verifier: random(), hash: location.hash };
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(pending.verifier));
  sessionStorage.setItem(PENDING_KEY, JSON.stringify(pending));
  const query = new URLSearchParams({
    response_type: "code",
    client_id,
    redirect_uri,
    scope,
    state: pending.state,
    code_challenge: base64url(new Uint8Array(digest)),
    code_challenge_method: "S256",
    ...(switchUser && { prompt: "login" }),
  });
  location.assign(`${authorize_url}?${query}`);
}

/** Does nothing unless the address holds an authorization response. */
export async function finishSignIn(): Promise<void> {
  const answer = new URLSearchParams(location.search);
  if (!answer.has("code") && !answer.has("error")) return;
  const pending: Pending | null = JSON.parse(sessionStorage.getItem(PENDING_KEY) ?? "null");
  sessionStorage.removeItem(PENDING_KEY);
  history.replaceState(null, "", location.pathname + (pending?.hash ?? ""));
  if (!pending || answer.get("state") !== pending.state)
    throw new Error("That sign-in was not begun in this tab.");
  const code = answer.get("code");
  if (!code)
    throw new Error(
      `Sign-in was refused: ${answer.get("error_description") ?? answer.get("error")}`,
    );

  const { token_url, client_id, redirect_uri } = await settings();
  const form = {
    grant_type: "authorization_code",
    code,
    code_verifier: pending.verifier,
    client_id,
    redirect_uri,
  };
  const response = await fetch(token_url, { method: "POST", body: new URLSearchParams(form) });
  const body: Record<string, string | undefined> = await response.json().catch(() => ({}));
  if (!body.access_token)
    throw new Error(`Sign-in failed: ${body.error_description ?? body.error ?? response.status}`);
  sessionStorage.setItem(TOKEN_KEY, body.access_token);
}

export async function signOut(): Promise<void> {
  const { revoke_url, logout_url, client_id } = await settings();
  const body = new URLSearchParams({ token: token() ?? "", client_id });
  forgetToken();
  try {
    await fetch(revoke_url, { method: "POST", body });
  } finally {
    location.assign(logout_url);
  }
}
