// The steps of the device grant, for a device and for its user.
import assert from "node:assert/strict";
import type { App } from "./actors.ts";
import type { Answer, CallOptions, Client } from "./client.ts";
import type { Page, UserAgent } from "./user-agent.ts";

export const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";

/** A client given by id alone is public. */
function post(at: Client, path: string, client: App | string, form: object, options?: CallOptions) {
  const named = typeof client === "string" ? { client_id: client } : {};
  const basic = typeof client === "string" ? undefined : client;
  return at.call(path, {
    basic,
    form: { ...named, ...form } as Record<string, string>,
    ...options,
  });
}

export const tryDevice = (at: Client, client: App | string, form: object = {}): Promise<Answer> =>
  post(at, "/oauth/device_authorization", client, form);

export async function startDevice(at: Client, client: App | string, form?: object): Promise<any> {
  const { status, body } = await tryDevice(at, client, form);
  assert.equal(status, 200, JSON.stringify(body));
  return body;
}

export function poll(at: Client, client: App | string, device_code: string, options?: CallOptions) {
  return post(at, "/oauth/token", client, { grant_type: DEVICE_GRANT, device_code }, options);
}

/** For a browser that is signed in. */
export async function enterCode(browser: UserAgent, user_code: string): Promise<Page> {
  return browser.submit(await browser.visit("/oauth/device"), { user_code });
}

export async function answerDevice(browser: UserAgent, userCode: string, approve = true) {
  const request = await enterCode(browser, userCode);
  assert.ok(request.document.querySelector("[name=approve]"), "The page does not ask.");
  return browser.submit(request, { approve: String(approve) });
}
