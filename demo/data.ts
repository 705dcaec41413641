// The demo's roles, clients and users, and their loading through the management API. No deployment
// has them.
import { Failure } from "../scripts/lib/script.ts";

/** Calls a path below /oauth/admin/api/ as an administrator. */
export type AdminCall = (method: string, path: string, body?: unknown) => Promise<Response>;

const BROWSER_CLIENTS = ["demo-app", "demo-spa"];
const URI_FIELDS = ["redirect_uris", "post_logout_redirect_uris"];

/** Passkeys need a host name, so the demo answers as `localhost` too. */
export function addressesOf(issuer: string): string[] {
  return [...new Set([issuer, issuer.replace("127.0.0.1", "localhost")])];
}

function records(issuer: string): Record<string, object[]> {
  const confidential = (id: string, name: string): object => ({
    client_id: id,
    name,
    secret: `${id}-secret`,
  });
  const user = (name: string): object => ({
    username: name,
    password: `${name}-password`,
    email: `${name}@example.com`,
    email_verified: true,
  });
  const browser = {
    scopes: ["openid", "profile", "email", "photos:read", "photos:write"],
    redirect_uris: addressesOf(issuer).map((address) => `${address}/app/callback`),
    post_logout_redirect_uris: addressesOf(issuer).map((address) => `${address}/app/`),
  };
  return {
    roles: [
      { name: "ROLE_USER", description: "Has a photo album" },
      { name: "ROLE_ADMIN", description: "Sees the statistics of all albums" },
    ],
    clients: [
      {
        ...confidential("demo-service", "Demo service"),
        grant_types: ["client_credentials"],
        scopes: ["photos:read"],
      },
      {
        ...confidential("demo-app", "Demo app"),
        ...browser,
        grant_types: ["password", "authorization_code", "refresh_token"],
      },
      {
        client_id: "demo-spa",
        name: "Photo album",
        public: true,
        ...browser,
        grant_types: ["authorization_code", "implicit", "refresh_token"],
      },
      {
        ...confidential("demo-spring", "Demo Spring client"),
        profile: "spring",
        grant_types: ["password", "client_credentials", "refresh_token"],
        scopes: ["photos:read", "photos:write"],
      },
      {
        ...confidential("demo-ops", "Demo operations"),
        grant_types: ["client_credentials"],
        scopes: ["edgewarden:admin"],
      },
    ],
    users: [
      { ...user("demo-user"), roles: ["ROLE_USER"] },
      { ...user("demo-mfa"), roles: ["ROLE_USER"] },
      {
        ...user("demo-admin"),
        roles: ["ROLE_USER", "ROLE_ADMIN"],
        authorities: ["EDGEWARDEN_ADMIN"],
      },
    ],
  };
}

export function adminCaller(issuer: string, token: string, send: typeof fetch = fetch): AdminCall {
  return (method, path, body) =>
    send(`${issuer}/oauth/admin/api/${path}`, {
      method,
      headers: {
        authorization: `Bearer ${token}`,
        ...(body === undefined ? {} : { "content-type": "application/json" }),
      },
      body: JSON.stringify(body),
    });
}

/** Creates what is absent and leaves the rest as it is. */
export async function loadDemoData(admin: AdminCall, issuer: string): Promise<void> {
  for (const [collection, items] of Object.entries(records(issuer))) {
    for (const item of items) await expect(admin("POST", collection, item), 409);
  }
}

/** Moves the browser clients' URIs to a new issuer, keeping any that the user added. */
export async function moveDemoData(admin: AdminCall, from: string, to: string): Promise<void> {
  const move = (uri: string): string[] => {
    const old = addressesOf(from).find((address) => uri.startsWith(`${address}/`));
    return old ? addressesOf(to).map((address) => address + uri.slice(old.length)) : [uri];
  };
  for (const id of BROWSER_CLIENTS) {
    const client = (await expect(admin("GET", `clients/${id}`), 404)) as
      Record<string, string[]> | undefined;
    if (!client) continue;
    const patch = Object.fromEntries(
      URI_FIELDS.map((field) => [field, [...new Set(client[field]?.flatMap(move))]]),
    );
    await expect(admin("PATCH", `clients/${id}`, patch), 404);
  }
}

/** The answer's JSON, or undefined for the one refusal that is fine. */
async function expect(call: Promise<Response>, tolerated: number): Promise<unknown> {
  const response = await call;
  const body = await response.text();
  if (response.status === tolerated) return undefined;
  if (!response.ok)
    throw new Failure(
      `Loading the demo data failed: ${response.url} answered ${response.status} ${body}`,
    );
  return JSON.parse(body);
}
