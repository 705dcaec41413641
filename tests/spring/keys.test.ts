// Keys for resource servers that read one once, the old server's keys, and the tokens that it
// issued.
import assert from "node:assert/strict";
import {
  type KeyObject,
  createPublicKey,
  createSecretKey,
  generateKeyPairSync,
  randomUUID,
} from "node:crypto";
import { after, describe, test } from "node:test";
import { SignJWT, UnsecuredJWT, createLocalJWKSet, decodeProtectedHeader, jwtVerify } from "jose";
import { startWorker } from "../support/index.ts";
import {
  assertError,
  checkToken,
  configWith,
  importAll,
  oldUser,
  springClient,
} from "./support.ts";

const DAY = 86_400;
const HMAC_SECRET = "the old 密钥";
const hmacKey = createSecretKey(Buffer.from(HMAC_SECRET));
const newPair = (modulusLength = 2048) => generateKeyPairSync("rsa", { modulusLength });
const [old, other] = [newPair(), newPair()];

const w = await startWorker({ config: configWith('[tokens]\nalgorithm = "ES256"') });
after(() => w.stop());
await importAll(w, {
  clients: [springClient("app"), springClient("modern", { profile: "standard" })],
  users: [oldUser("reader"), oldUser("leaver"), oldUser("reader", { user_type: "2" })],
});

const tokenKey = () => w.call("/oauth/token_key", { basic: ["app", "app-secret"] });
const jwks = async () => (await w.call("/.well-known/jwks.json")).body;
const statusOf = async (token: string) => (await w.call("/api/x", { token })).status;

/** A token as JwtAccessTokenConverter writes it. */
function legacy(claims: object = {}, key: KeyObject = old.privateKey) {
  const usual = {
    user_name: "reader",
    authorities: ["ROLE_USER"],
    scope: ["read"],
    client_id: "app",
    jti: randomUUID(),
    exp: w.now() + 3600,
  };
  return new SignJWT({ ...usual, ...claims })
    .setProtectedHeader({ alg: key.type === "secret" ? "HS256" : "RS256", typ: "JWT" })
    .sign(key);
}

describe("a key that Edgewarden made", () => {
  test("token_key gives an RSA PEM whatever the configured algorithm, and it outlasts a rotation", async () => {
    const { body } = await tokenKey();
    assert.deepEqual(Object.keys(body), ["alg", "value"]);
    assert.equal(body.alg, "SHA256withRSA");
    assert.match(body.value, /^-----BEGIN PUBLIC KEY-----\n[\w+/=\n]+\n-----END PUBLIC KEY-----$/);
    await w.admin("POST", "keys/rotate", { now: true });
    await jwtVerify(await w.clientToken("app"), createPublicKey(body.value), {
      algorithms: ["RS256"],
    });
  });

  test("the JWKS is one that JwkTokenStore reads: keys first, flat, with use, alg and distinct ids", async () => {
    const set = await jwks();
    assert.equal(Object.keys(set)[0], "keys");
    for (const key of set.keys) {
      assert.ok(
        key.use === "sig" && key.kid && ["RSA RS256", "EC ES256"].includes(`${key.kty} ${key.alg}`),
      );
      assert.ok(Object.values(key).every((value) => typeof value === "string") && !key.d);
    }
    assert.equal(new Set(set.keys.map((key: any) => key.kid)).size, set.keys.length);
    await jwtVerify(await w.clientToken("app"), createLocalJWKSet(set));
  });
});

describe("an imported key", () => {
  test("an HMAC secret signs Spring clients' tokens, and is never served or stored in the clear", async () => {
    const listed = await w.admin("POST", "keys/import", { hmac_secret: HMAC_SECRET });
    const token = await w.clientToken("app");
    await jwtVerify(token, hmacKey, { algorithms: ["HS256"] });
    assert.equal(await statusOf(token), 200);
    assertError(await tokenKey(), 404, "not_found");
    assert.ok((await jwks()).keys.every((key: any) => key.kty !== "oct"));
    assert.ok(
      !JSON.stringify(listed).includes(HMAC_SECRET) && !w.storedBytes().includes(HMAC_SECRET),
    );
  });

  for (const [type, pair] of [
    ["pkcs1", other],
    ["pkcs8", old],
  ] as const) {
    test(`an RSA key in ${type} signs them for a resource server that pins its public half`, async () => {
      const pem = `Bag Attributes\r\n    friendlyName: jwt\r\n${String(pair.privateKey.export({ type, format: "pem" })).replaceAll("\n", "\r\n")}`;
      await w.admin("POST", "keys/import", { pem });
      await jwtVerify(await w.clientToken("app"), pair.publicKey);
      assert.ok(createPublicKey((await tokenKey()).body.value).equals(pair.publicKey));
    });
  }

  test("it signs no standard client's token", async () => {
    assert.equal(decodeProtectedHeader(await w.clientToken("modern")).alg, "ES256");
  });

  test("a short, public, encrypted or elliptic key is refused with what is needed", async () => {
    const pkcs8 = { type: "pkcs8", format: "pem" } as const;
    const unusable = [
      newPair(1024).privateKey.export(pkcs8),
      old.publicKey.export({ type: "spki", format: "pem" }),
      old.privateKey.export({ ...pkcs8, cipher: "aes-128-cbc", passphrase: "changeit" }),
      generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export(pkcs8),
    ];
    for (const pem of unusable) {
      const { status, body } = await w.tryAdmin("POST", "keys/import", { pem });
      assert.equal(status, 400);
      assert.match(body.error_description, /unencrypted RSA private key of 2048 bits/);
    }
  });
});

describe("the old server's tokens", () => {
  test("are refused until a date is set, then pass the gateway and check_token under either kind of key", async () => {
    assert.equal(await statusOf(await legacy()), 401);
    const date = new Date((w.now() + 2 * DAY) * 1000).toISOString().slice(0, 10);
    await w.restart({ config: configWith(`[spring]\naccept_legacy_until = ${date}`) });
    const [reader] = (await w.admin("GET", "users?username=reader")).items;
    for (const token of [await legacy(), await legacy({}, hmacKey)]) {
      const { headers } = (await w.call("/api/x", { token })).body;
      assert.partialDeepStrictEqual(headers, {
        "x-identity-subject": reader.id,
        "x-identity-user": "reader",
        "x-identity-authorities": "ROLE_USER",
      });
      assert.partialDeepStrictEqual((await checkToken(w, token)).body, {
        active: true,
        user_name: "reader",
        scope: ["read"],
      });
    }
    const own = await w.call("/api/x", { token: await legacy({ user_name: undefined }) });
    assert.deepEqual(
      [own.body.headers["x-identity-subject"], own.body.headers["x-identity-user"]],
      ["app", undefined],
    );
  });

  test("survive the replacement of the user's old hash", async () => {
    await w.signIn("reader", {}, "app");
    assert.equal(await statusOf(await legacy()), 200);
  });

  test("an enhancer's numbers are kept, and its user type picks the population", async () => {
    const [typed] = (await w.admin("GET", "users?username=reader&user_type=2")).items;
    for (const claims of [{ userType: 2 }, { user_type: 2 }, { user_type: "2", sub: 41 }]) {
      const { body } = await checkToken(w, await legacy({ ...claims, user_id: 41 }));
      assert.partialDeepStrictEqual(body, { sub: typed.id, user_type: "2", user_id: 41 });
    }
  });

  test("a name is a login name, never someone's e-mail address", async () => {
    await w.admin("POST", "users", { username: "newcomer", email: "gone@example.com" });
    assert.deepEqual(
      [
        await statusOf(await legacy({ user_name: "newcomer" })),
        await statusOf(await legacy({ user_name: "gone@example.com" })),
      ],
      [200, 401],
    );
  });

  test("a refresh token, which has ati, is neither an access token nor a refresh token", async () => {
    for (const ati of [randomUUID(), "", null]) {
      const token = await legacy({ ati });
      assert.equal(await statusOf(token), 401);
      assertError(await checkToken(w, token), 400, "invalid_token");
      assertError(
        await w.tryToken("app", { grant_type: "refresh_token", refresh_token: token }),
        401,
        "invalid_token",
      );
    }
  });

  test("are refused if expired, unsigned, signed with a public key as the secret, or for an unknown user or client", async () => {
    const publicAsSecret = createSecretKey(Buffer.from((await tokenKey()).body.value));
    const unsigned = new UnsecuredJWT({ client_id: "app", exp: w.now() + 60 }).encode();
    const tokens = [
      legacy({ exp: w.now() - 1 }),
      unsigned,
      legacy({}, publicAsSecret),
      legacy({ user_name: "nobody" }),
      legacy({ client_id: "nobody" }),
    ];
    for (const token of tokens) assert.equal(await statusOf(await token), 401);
  });

  test("can be revoked one by one, and end when their user is signed out", async () => {
    const [one, another] = [
      await legacy({ user_name: "leaver" }),
      await legacy({ user_name: "leaver" }),
    ];
    await w.admin("POST", "tokens/revoke", { token: one });
    assert.deepEqual([await statusOf(one), await statusOf(another)], [401, 200]);
    await w.admin(
      "DELETE",
      `users/${(await w.admin("GET", "users?username=leaver")).items[0].id}/logins`,
    );
    assert.equal(await statusOf(another), 401);
  });

  test("end when their key is withdrawn", async () => {
    const token = await legacy({}, hmacKey);
    assert.equal(await statusOf(token), 200);
    await w.admin(
      "DELETE",
      `keys/${(await w.admin("GET", "keys")).items.find((key: any) => key.alg === "HS256").kid}`,
    );
    assert.equal(await statusOf(token), 401);
  });

  test("end with the date, even those that never expire", async () => {
    const eternal = await legacy({ exp: undefined });
    assert.equal(await statusOf(eternal), 200);
    await w.advance(3 * DAY);
    assert.deepEqual(
      [
        await statusOf(eternal),
        await statusOf(await legacy()),
        await statusOf(await w.clientToken("app")),
      ],
      [401, 401, 200],
    );
  });

  test("stay refused when the feed has forgotten that their user, the user's role or their client lost access", async () => {
    await w.restart({ config: configWith("[spring]\naccept_legacy_until = 2999-01-01") });
    await importAll(w, {
      roles: [{ name: "ROLE_CLERK", permissions: ["files:read"] }],
      clients: [springClient("narrowed")],
      users: [oldUser("clerk", { roles: ["ROLE_CLERK"] }), oldUser("departed")],
    });
    const statuses = () =>
      Promise.all(
        [{ user_name: "departed" }, { user_name: "clerk" }, { client_id: "narrowed" }].map(
          async (claims) => statusOf(await legacy(claims)),
        ),
      );
    assert.deepEqual(await statuses(), [200, 200, 200]);
    await w.admin(
      "DELETE",
      `users/${(await w.admin("GET", "users?username=departed")).items[0].id}/logins`,
    );
    await w.admin("PATCH", "roles/ROLE_CLERK", { permissions: [] });
    await w.admin("PATCH", "clients/narrowed", { scopes: ["write"] });
    await w.advance(3 * DAY);
    await w.restart();
    assert.deepEqual([await statuses(), await statusOf(await legacy())], [[401, 401, 401], 200]);
  });
});
