// What the Spring tests share: clients as an import makes them, and the shape of a refusal.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import type { Answer, Client } from "../support/client.ts";

/** An old hash that is quick to make and to check. */
export const md5Hash = (text: string) => `{MD5}${createHash("md5").update(text).digest("hex")}`;

/** A Spring-profile client whose secret is `<id>-secret`. */
export function springClient(id: string, fields: object = {}) {
  return {
    client_id: id,
    profile: "spring",
    secret_hashes: [md5Hash(`${id}-secret`)],
    grant_types: ["password", "client_credentials", "refresh_token"],
    scopes: ["read", "write"],
    ...fields,
  };
}

/** A user whose password is `<username>-password`. */
export function oldUser(username: string, fields: object = {}) {
  return { username, password_hash: md5Hash(`${username}-password`), ...fields };
}

export async function importAll(worker: Client, records: object) {
  const { results } = await worker.admin("POST", "import", records);
  assert.deepEqual(
    results.filter((result: any) => result.outcome !== "created"),
    [],
  );
}

export function assertError(
  { status, body }: Answer,
  expectedStatus: number,
  error: string,
  description?: string,
) {
  assert.deepEqual([status, body.error], [expectedStatus, error], JSON.stringify(body));
  if (description) assert.equal(body.error_description, description);
}

/** The request that RemoteTokenServices sends, from the client `app`. */
export function checkToken(worker: Client, token: string, more: Record<string, string> = {}) {
  return worker.call("/oauth/check_token", {
    basic: ["app", "app-secret"],
    form: { token, ...more },
  });
}

/**
 * A configuration with `settings` first, then one origin, `routes`, and a last route for any caller
 * with a token.
 */
export function configWith(settings: string, routes = "") {
  return ({ origin }: { origin: string }) => `${settings}
[revocation]
window = "1s"
[origins.demo]
url = "${origin}"
${routes}
[[routes]]
path = "/api/**"
access = "isAuthenticated()"
`;
}
