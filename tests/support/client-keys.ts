// A client's key pair, and what it signs: DPoP proofs and client assertions.
import { hash, randomUUID } from "node:crypto";
import { SignJWT, calculateJwkThumbprint, exportJWK, generateKeyPair } from "jose";
import type { Answer, CallOptions, Client } from "./client.ts";

export const ASSERTION_TYPE = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";

/** Members to add or replace. Undefined leaves one out. */
export interface Changes {
  claims?: Record<string, unknown>;
  header?: Record<string, unknown>;
}

export type ClientKey = Awaited<ReturnType<typeof newClientKey>>;

/** It signs by the Worker's clock. */
export async function newClientKey(w: { issuer: string; now(): number }, alg = "ES256") {
  const pair = await generateKeyPair(alg, { extractable: true });
  const jwk = await exportJWK(pair.publicKey);
  const thumbprint = await calculateJwkThumbprint(jwk);
  const sign = (header: object, claims: object, changes: Changes) =>
    new SignJWT({ jti: randomUUID(), iat: w.now(), ...claims, ...changes.claims })
      .setProtectedHeader({ alg, ...header, ...changes.header })
      .sign(pair.privateKey);

  function proof(htm: string, target: string, token?: string, changes: Changes = {}) {
    const ath = token && hash("sha256", token, "base64url");
    return sign(
      { typ: "dpop+jwt", jwk },
      { htm, htu: new URL(target, w.issuer).href, ath },
      changes,
    );
  }

  /** The headers of a GET with a bound token. */
  async function presenting(token: string, target: string, changes?: Changes) {
    return { authorization: `DPoP ${token}`, dpop: await proof("GET", target, token, changes) };
  }

  /** The options of a POST with a proof, as to the token endpoint. */
  async function proving(target = "/oauth/token", changes?: Changes): Promise<CallOptions> {
    return { headers: { dpop: await proof("POST", target, undefined, changes) } };
  }

  /** The fields of a form that is authenticated by `private_key_jwt`. */
  async function asserting(client: string, changes: Changes = {}) {
    const claims = { iss: client, sub: client, aud: w.issuer, exp: w.now() + 60 };
    return {
      client_assertion_type: ASSERTION_TYPE,
      client_assertion: await sign({ kid: thumbprint }, claims, changes),
    };
  }

  async function get(at: Client, token: string, target = "/api/echo"): Promise<Answer> {
    return at.call(target, { headers: await presenting(token, target) });
  }

  const jwks = { keys: [{ ...jwk, kid: thumbprint }] };
  return { pair, jwk, jwks, thumbprint, proof, presenting, proving, asserting, get };
}
