// A gateway in front of an MCP server, and the steps of a client that registers itself.
import assert from "node:assert/strict";
import type { StartOptions } from "../support/index.ts";
import { ALLOW, PKCE, VERIFIER, credentials, startSignIn } from "../support/sign-in.ts";

export const LOOPBACK = "http://127.0.0.1:1/callback";
/** The callback is nobody's server, so the browser must not go there. */
export const STOP = { until: LOOPBACK };
export const REGISTRATION = "[registration]\ndynamic = true\nmetadata_documents = true";

export const rpc = (method: string, params?: object) => ({ jsonrpc: "2.0", id: 7, method, params });
export const toolCall = (name: string, args: object = {}) =>
  rpc("tools/call", { name, arguments: args });

export async function startMcp(settings: string | (() => string), options: StartOptions = {}) {
  const site = await startSignIn(settings, { issuer: undefined, ...options });
  const { w } = site;
  await w.admin("POST", "roles", { name: "ROLE_ADMIN" });
  const url = `${w.issuer}/mcp`;

  const register = (metadata: object = {}) =>
    w.call("/oauth/register", {
      json: { client_name: "Assistant", redirect_uris: [LOOPBACK], ...metadata },
    });

  function authorizeUrl(client_id: string, fields: Record<string, string | undefined> = {}) {
    const all = { client_id, response_type: "code", redirect_uri: LOOPBACK, resource: url };
    const given = Object.entries({ ...all, ...PKCE, ...fields }).filter(
      ([, it]) => it !== undefined,
    );
    return `/oauth/authorize?${new URLSearchParams(given as [string, string][])}`;
  }

  /** Signs in and consents. Returns the URL that the browser is then sent to. */
  async function approve(address: string | URL, user: { username: string }): Promise<URL> {
    const browser = w.userAgent();
    const stop = { until: new URL(address, w.issuer).searchParams.get("redirect_uri")! };
    const consent = await browser.submit(
      await browser.visit(address, stop),
      credentials(user),
      stop,
    );
    assert.equal(consent.status, 200, `${consent.location ?? consent.document.text}`);
    const back = await browser.submit(consent, ALLOW, stop);
    assert.ok(back.location?.searchParams.has("code"), `${back.location ?? back.document.text}`);
    return back.location!;
  }

  async function tokensFor(
    user: { username: string },
    fields: Record<string, string | undefined> = {},
  ) {
    const client_id: string = fields.client_id ?? (await register()).body.client_id;
    const back = await approve(authorizeUrl(client_id, fields), user);
    const { status, body } = await w.call("/oauth/token", {
      form: {
        grant_type: "authorization_code",
        client_id,
        code: back.searchParams.get("code")!,
        redirect_uri: fields.redirect_uri ?? LOOPBACK,
        code_verifier: VERIFIER,
      },
    });
    assert.equal(status, 200, JSON.stringify(body));
    return { ...body, client_id };
  }

  const refresh = (client_id: string, refresh_token: string) =>
    w.call("/oauth/token", { form: { grant_type: "refresh_token", client_id, refresh_token } });

  return { ...site, url, register, authorizeUrl, approve, tokensFor, refresh };
}
