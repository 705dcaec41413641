// Starts the built Worker with a client, a role and a user, and speaks to it as they would.
import { randomBytes, randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { bundle } from "../../scripts/build/bundle.ts";
import { DIST } from "../../scripts/lib/paths.ts";
import { type Call, FORM, type HeaderMap, bearer, callJson, many } from "./http.ts";
import { type Server, lazy } from "./server.ts";
import { origin, startWorker } from "./workerd.ts";

export type Algorithm = "RS256" | "ES256";

export const CLIENT = "photo-app";
export const SCOPE = "photos:read photos:write";
export const USER = "alice";
export const PASSWORD: string = randomUUID();
/** It matches the last route, however many there are. */
export const API_PATH = "/api/photos/albums/42";
export const SITE_PATH = "/site/albums/42";
export const NO_RATE_LIMITS = "[rate_limits]\nper_address = 0\nper_client = 0";

const LEAN = 'timeout = "none"\n[identity]\nsend = ["subject", "scope"]\nforwarding = []';
const ADMIN_TOKEN = randomBytes(32).toString("base64url");
const INSTRUMENTS = "instruments.worker.ts";
const REVOCATIONS_PER_CALL = 1000;

export interface Setup {
  algorithm?: Algorithm;
  routes?: number;
  /** Sends two headers, and sets no timer. */
  lean?: boolean;
  /** More sections of edgewarden.toml. */
  settings?: string;
  /** With the entry that counts calls and reads the size of the memory. Not for CPU figures. */
  probed?: boolean;
}

export interface Tokens {
  access_token: string;
  refresh_token: string;
}

/** Read once, so that a build during the run cannot put two versions into one comparison. */
const product = lazy(async () => ({
  edgewarden: readFileSync(join(DIST, "worker.js")),
  "edgewarden.wasm": readFileSync(join(DIST, "edgewarden.wasm")),
}));

function configOf(
  { algorithm = "RS256", routes = 50, lean = false, settings = "" }: Setup,
  originUrl: string,
): string {
  const route = (path: string, access: string): string =>
    `[[routes]]\npath = "${path}"\naccess = "${access}"`;
  return [
    `[tokens]\nalgorithm = "${algorithm}"\n${settings}\n[origins.app]\nurl = "${originUrl}"`,
    lean ? LEAN : "",
    `${route("/site/**", "hasRole('USER')")}\ncookie_login = true`,
    ...Array.from({ length: routes - 2 }, (_, index) =>
      route(`/api/service-${index}/**`, `hasScope('service-${index}')`),
    ),
    route("/api/photos/**", "hasScope('photos:read')"),
  ].join("\n");
}

export function basic(id: string, secret: string): string {
  return `Basic ${btoa(`${id}:${secret}`)}`;
}

export class Edgewarden {
  readonly server: Server;
  /** The client's `Authorization` header. */
  credentials = "";

  private constructor(server: Server) {
    this.server = server;
  }

  static async start(setup: Setup = {}): Promise<Edgewarden> {
    const config = `export default ${JSON.stringify(configOf(setup, (await origin()).url))};`;
    // A module of its own, because a bundle's code would run after the product's.
    const instruments = setup.probed
      ? { [INSTRUMENTS]: await bundle(`bench/servers/${INSTRUMENTS}`) }
      : undefined;
    const server = await startWorker({
      entry: setup.probed ? "probed" : "edgewarden",
      modules: { ...(await product()), ...instruments, "config.js": config },
      vars: {
        EDGEWARDEN_SECRET: randomBytes(32).toString("base64url"),
        EDGEWARDEN_ADMIN_TOKEN: ADMIN_TOKEN,
      },
      kv: "EDGEWARDEN_KV",
      objects: { EDGEWARDEN_DIRECTORY: "Directory", EDGEWARDEN_ACCOUNTS: "Account" },
    });
    const started = new Edgewarden(server);
    await started.admin("POST", "roles", { name: "ROLE_USER", permissions: ["albums:list"] });
    await started.addUser(USER);
    const { secret } = await started.admin<{ secret: string }>("POST", "clients", {
      client_id: CLIENT,
      grant_types: ["client_credentials", "password", "refresh_token", "authorization_code"],
      redirect_uris: [`${server.url}/callback`],
      scopes: SCOPE.split(" "),
      auto_approve: SCOPE.split(" "),
      // Long enough for a run of many rounds.
      access_token_ttl: 6 * 3600,
    });
    started.credentials = basic(CLIENT, secret);
    return started;
  }

  admin<T>(method: string, path: string, json?: unknown): Promise<T> {
    const headers = { ...bearer(ADMIN_TOKEN), "content-type": "application/json" };
    return callJson(`${this.server.url}/oauth/admin/api/${path}`, {
      method,
      headers,
      body: JSON.stringify(json),
      expect: [200, 201, 204],
    });
  }

  addUser(username: string): Promise<{ id: string }> {
    return this.admin("POST", "users", {
      username,
      email: `${username}@example.com`,
      password: PASSWORD,
      roles: ["ROLE_USER"],
    });
  }

  /** A form that the client posts to one of the OAuth endpoints. */
  post<T>(endpoint: string, form: HeaderMap, options: Call = {}): Promise<T> {
    const headers = { ...FORM, authorization: this.credentials };
    return callJson(`${this.server.url}/oauth/${endpoint}`, {
      headers,
      body: String(new URLSearchParams(form)),
      ...options,
    });
  }

  async clientToken(): Promise<string> {
    return (await this.post<Tokens>("token", { grant_type: "client_credentials", scope: SCOPE }))
      .access_token;
  }

  signIn(username: string = USER): Promise<Tokens> {
    return this.post("token", {
      grant_type: "password",
      username,
      password: PASSWORD,
      scope: SCOPE,
    });
  }

  refresh({ refresh_token }: Tokens): Promise<Tokens> {
    return this.post("token", { grant_type: "refresh_token", refresh_token });
  }

  async revokeIds(ids: string[]): Promise<void> {
    const expires_at = Math.floor(Date.now() / 1000) + 6 * 3600;
    await many(Math.ceil(ids.length / REVOCATIONS_PER_CALL), 1, (batch) => {
      const from = batch * REVOCATIONS_PER_CALL;
      return this.admin("POST", "tokens/revoke", {
        ids: ids.slice(from, from + REVOCATIONS_PER_CALL),
        expires_at,
      });
    });
  }

  /** The public key with this id, as JSON. */
  async jwk(kid: string | undefined): Promise<string> {
    const { jwks_uri } = await callJson<{ jwks_uri: string }>(
      `${this.server.url}/.well-known/openid-configuration`,
    );
    const { keys } = await callJson<{ keys: { kid: string }[] }>(jwks_uri);
    return JSON.stringify(keys.find((key) => key.kid === kid));
  }
}
