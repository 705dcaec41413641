// Tokens in bulk: enough to overflow Edgewarden's cache, forged ones, and those of many users.
import { createHmac, generateKeyPairSync, randomBytes, randomUUID, sign } from "node:crypto";
import { decodeJwt, decodeProtectedHeader } from "jose";
import { readSource } from "../../scripts/build/bundle.ts";
import { Failure } from "../../scripts/lib/script.ts";
import type { Edgewarden } from "./edgewarden.ts";

/**
 * More tokens like this one than the cache can hold. It charges each its own length and twice that
 * of its claims, and drops the oldest first, so a list this long, sent in a circle, never finds one
 * there. The flood case checks that.
 */
export function moreThanTheCacheHolds(token: string): number {
  const mebibytes = /TOKEN_CACHE_BYTES: usize = (\d+) \* 1024 \* KIB;/.exec(
    readSource("src/limits.rs"),
  )?.[1];
  if (!mebibytes)
    throw new Failure(
      "TOKEN_CACHE_BYTES in src/limits.rs is no longer written as `N * 1024 * KIB`.",
    );
  return Math.ceil(
    (1.05 * Number(mebibytes) * 2 ** 20) /
      (token.length + 2 * JSON.stringify(decodeJwt(token)).length),
  );
}

/** Right in all but its signature, which is the dearest kind to refuse. */
export function forge(token: string): string {
  return token.slice(0, -24) + randomBytes(15).toString("base64url") + token.slice(-4);
}

export function encode(json: object): string {
  return Buffer.from(JSON.stringify(json)).toString("base64url");
}

function newKey(alg: "RS256" | "HS256"): { imported: object; signature: (text: string) => Buffer } {
  if (alg === "HS256") {
    const secret = randomBytes(32).toString("base64url");
    return {
      imported: { hmac_secret: secret },
      signature: (text) => createHmac("sha256", secret).update(text).digest(),
    };
  }
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const pem = privateKey.export({ type: "pkcs8", format: "pem" });
  return { imported: { pem }, signature: (text) => sign("sha256", Buffer.from(text), privateKey) };
}

/**
 * Imports a key, and returns a maker of tokens that are like a real sign-in's but each another
 * user's. Signing them all in would spend a password hash on each.
 */
export async function userTokenMaker(
  edgewarden: Edgewarden,
  alg: "RS256" | "HS256",
): Promise<() => string> {
  const { imported, signature } = newKey(alg);
  const { items } = await edgewarden.admin<{ items: { kid: string; imported: boolean }[] }>(
    "POST",
    "keys/import",
    imported,
  );
  const model = (await edgewarden.signIn()).access_token;

  const header = encode({
    ...decodeProtectedHeader(model),
    alg,
    kid: items.find((key) => key.imported)?.kid,
  });
  const claims = decodeJwt(model);
  const another = (id: unknown): string => randomUUID().slice(0, String(id).length);
  let made = 0;
  return () => {
    const name = `user${++made}`;
    const ids = {
      sub: another(claims.sub),
      jti: another(claims.jti),
      ew_grant: another(claims.ew_grant),
    };
    const text = `${header}.${encode({ ...claims, ...ids, preferred_username: name, ...(claims.email ? { email: `${name}@example.com` } : {}) })}`;
    return `${text}.${signature(text).toString("base64url")}`;
  };
}
