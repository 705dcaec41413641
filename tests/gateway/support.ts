// A gateway in front of a recording origin, and tokens with whatever claims a test chooses.
import assert from "node:assert/strict";
import { type KeyObject, generateKeyPairSync, randomUUID } from "node:crypto";
import { after } from "node:test";
import { CompactSign } from "jose";
import type { Answer, CallOptions } from "../support/client.ts";
import type { Deployment } from "../support/deployment.ts";
import { type StartOptions, startWorker } from "../support/index.ts";
import type { RawOptions, RawResponse } from "../support/raw.ts";

export type Members = Record<string, unknown>;

export const newRsaKey = () => generateKeyPairSync("rsa", { modulusLength: 2048 });
export const encodePart = (part: unknown): string =>
  Buffer.from(JSON.stringify(part)).toString("base64url");
export const bearer = (token: string) => ({ authorization: `Bearer ${token}` });

/** A member that is undefined is left out. */
export function signJwt(
  header: Members,
  claims: Members,
  key: KeyObject | Uint8Array,
): Promise<string> {
  const crit = Object.fromEntries(((header.crit ?? []) as string[]).map((name) => [name, true]));
  return new CompactSign(Buffer.from(JSON.stringify(claims)))
    .setProtectedHeader(header as { alg: string })
    .sign(key, { crit });
}

/** Assertions about whether a request got through to the Worker's origin. */
export function judging(w: Deployment) {
  async function unseen<T extends { status: number }>(
    status: number,
    what: string,
    send: () => Promise<T>,
  ): Promise<T> {
    const before = w.origin.requests.length;
    const answer = await send();
    assert.equal(w.origin.requests.length, before, `${what} reached the origin`);
    assert.equal(answer.status, status, what);
    return answer;
  }
  return {
    /** Returns the request as the origin got it. */
    async passes(target: string, options?: CallOptions) {
      const before = w.origin.requests.length;
      const { status, body } = await w.call(target, options);
      assert.equal(status, 200, `${target}: ${JSON.stringify(body)}`);
      assert.equal(w.origin.requests.length, before + 1);
      return w.origin.last();
    },
    async passesRaw(target: string, options?: RawOptions) {
      const { status, text } = await w.raw(target, options);
      assert.equal(status, 200, `${target}: ${text}`);
      return w.origin.last();
    },
    stops: (status: number, target: string, options?: CallOptions): Promise<Answer> =>
      unseen(status, target, () => w.call(target, options)),
    stopsRaw: (status: number, target: string, options?: RawOptions): Promise<RawResponse> =>
      unseen(status, target, () => w.raw(target, options)),
  };
}

/**
 * Starts a Worker for a test file, and imports an RSA key so that `sign` makes tokens that it takes
 * for its own.
 */
export async function startGateway(config: StartOptions["config"], options: StartOptions = {}) {
  const w = await startWorker({ config, ...options });
  after(() => w.stop());
  const keys = newRsaKey();
  const { items } = await w.admin("POST", "keys/import", {
    pem: keys.privateKey.export({ type: "pkcs8", format: "pem" }),
  });
  const { kid } = items.find((key: Members) => key.imported);
  const claimsOf = (claims: Members = {}): Members => ({
    iss: w.issuer,
    aud: w.issuer,
    sub: "user-1",
    preferred_username: "alice",
    client_id: "app",
    iat: w.now(),
    exp: w.now() + 86_400,
    jti: randomUUID(),
    ew_rev: 0,
    ...claims,
  });
  const sign = (
    claims?: Members,
    header: Members = {},
    key: KeyObject | Uint8Array = keys.privateKey,
  ) => signJwt({ alg: "RS256", typ: "at+jwt", kid, ...header }, claimsOf(claims), key);
  return { w, keys, kid, claimsOf, sign, ...judging(w) };
}

/** The claims that make `sign` give a client's own token. */
export const AS_CLIENT = { sub: "app", preferred_username: undefined };
