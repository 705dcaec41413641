// A token is good for one purpose, and a copy of the storage or the logs holds none.
import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { after, test } from "node:test";
import { createLocalJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify } from "jose";
import * as actors from "../support/actors.ts";
import { ASSERTION_TYPE, newClientKey } from "../support/client-keys.ts";
import { DEVICE_GRANT, answerDevice, enterCode, poll, startDevice } from "../support/device.ts";
import { ADMIN_TOKEN, SECRET, startCluster } from "../support/index.ts";

const { CALLBACK, addApp, codeFor, cookieOf, signIn, statusOf, tryCode } = actors;
const c = await startCluster({ isolates: 1, config: actors.gateway("[log]\nallowed = true") });
after(() => c.stop());
const app = await addApp(c, { post_logout_redirect_uris: [CALLBACK] });
const [opaque, spring] = [
  await addApp(c, { token_format: "opaque" }),
  await addApp(c, { profile: "spring" }),
];
const key = await newClientKey(c);
const [keyed] = await addApp(c, { jwks: key.jwks });
const device = await addApp(c, { grant_types: [DEVICE_GRANT] });
const person = await actors.addPerson(c);
const browser = await actors.browserOf(c, person);
const tokens = await signIn(c, app, person);
const assertion = (await c.call("/api/echo", { token: tokens.access_token })).body.headers[
  "x-identity-assertion"
];
const [loginCookie, siteCookie] = [
  await cookieOf(c, browser, "login"),
  await cookieOf(c, browser, "site"),
];
const browserCookie = `edgewarden_browser=${await cookieOf(c, browser, "browser")}`;
const jwks = createLocalJWKSet((await c.call("/.well-known/jwks.json")).body);

async function newCallback(): Promise<URL> {
  const visitor = c.userAgent({ cookie: `edgewarden_login=${loginCookie}; ${browserCookie}` });
  return (await visitor.visit("/site/echo", { until: `${c.issuer}/oauth/callback` })).location!;
}
const site = (await newCallback()).searchParams.get("site")!;
const succeeds = async (answer: Promise<{ status: number }>) => {
  const { status } = await answer;
  assert.ok(status < 500, `The answer was ${status}.`);
  return status === 200;
};

const OWN = { grant_type: "client_credentials" };

/** For each kind: how to get some, and each place that takes them. */
const kinds: Record<
  string,
  { make: () => Promise<string[]>; places: ((text: string) => Promise<boolean>)[] }
> = {
  "access token": {
    make: async () => [
      tokens.access_token,
      (await signIn(c, opaque, person)).access_token,
      (await signIn(c, spring, person)).access_token,
    ],
    places: [
      (token) => succeeds(c.call("/api/echo", { token })),
      (token) => succeeds(c.call("/oauth/userinfo", { token })),
      (token) => succeeds(c.call("/oauth/check_token", { basic: app, form: { token } })),
      async (token) => (await actors.introspect(c, app, token)).token_type === "Bearer",
    ],
  },
  "ID token": {
    make: async () => [tokens.id_token],
    places: [
      async (id_token_hint) => {
        const { headers } = await c.call(
          `/oauth/logout?${new URLSearchParams({ id_token_hint, post_logout_redirect_uri: CALLBACK })}`,
        );
        return headers.get("location") === CALLBACK;
      },
    ],
  },
  "refresh token": {
    make: async () => [tokens.refresh_token],
    places: [(token) => succeeds(actors.tryRefresh(c, app, token))],
  },
  code: {
    make: async () => [await codeFor(browser, app)],
    places: [(code) => succeeds(tryCode(c, app, code))],
  },
  "origin assertion": {
    make: async () => [assertion],
    places: [
      (text) =>
        jwtVerify(text, jwks, { typ: decodeProtectedHeader(assertion).typ }).then(
          Boolean,
          () => false,
        ),
      (text) =>
        jwtVerify(text, jwks, { audience: decodeJwt(assertion).aud }).then(Boolean, () => false),
    ],
  },
  "login cookie": {
    make: async () => [loginCookie],
    places: [
      (value) =>
        succeeds(c.call("/oauth/account", { headers: { cookie: `edgewarden_login=${value}` } })),
    ],
  },
  "site cookie": {
    make: async () => [siteCookie],
    places: [
      (value) =>
        succeeds(c.call("/site/echo", { headers: { cookie: `edgewarden_site=${value}` } })),
    ],
  },
  ticket: {
    make: async () => [(await newCallback()).searchParams.get("ticket")!],
    places: [
      async (ticket) => {
        const { headers } = await c.call(
          `/oauth/callback?${new URLSearchParams({ ticket, site })}`,
          { headers: { cookie: browserCookie } },
        );
        return headers.getSetCookie().some((line) => line.startsWith("edgewarden_site="));
      },
    ],
  },
  "bound token": {
    make: () =>
      Promise.all(
        [app, opaque, spring].map(
          async (it) => (await c.token(it, OWN, await key.proving())).access_token,
        ),
      ),
    places: [
      (token) => succeeds(key.get(c, token)),
      async (token) => (await actors.introspect(c, app, token)).token_type === "DPoP",
    ],
  },
  "DPoP proof": {
    make: async () => {
      const claims = {
        iss: keyed,
        sub: keyed,
        aud: c.issuer,
        exp: c.now() + 600,
        iat: c.now() + 50,
      };
      return [await key.proof("POST", "/oauth/token", undefined, { claims })];
    },
    places: [(dpop) => succeeds(c.tryToken(app, OWN, { headers: { dpop } }))],
  },
  "client assertion": {
    make: async () => {
      const claims = { htm: "POST", htu: `${c.issuer}/oauth/token`, exp: c.now() + 600 };
      return [(await key.asserting(keyed, { claims, header: { jwk: key.jwk } })).client_assertion];
    },
    places: [
      (client_assertion) =>
        succeeds(
          c.call("/oauth/token", {
            form: { ...OWN, client_assertion, client_assertion_type: ASSERTION_TYPE },
          }),
        ),
    ],
  },
  request_uri: {
    make: async () => {
      const form = { response_type: "code", scope: "read" };
      return [(await c.call("/oauth/par", { basic: app, form })).body.request_uri];
    },
    places: [
      async (request_uri) => {
        const query = new URLSearchParams({ client_id: app[0], request_uri });
        const { location } = await browser.visit(`/oauth/authorize?${query}`, { until: CALLBACK });
        return location?.searchParams.has("code") ?? false;
      },
    ],
  },
  "device code": {
    make: async () => {
      const { user_code, device_code } = await startDevice(c, device);
      await answerDevice(browser, user_code);
      return [device_code];
    },
    places: [(code) => succeeds(poll(c, device, code))],
  },
  "user code": {
    make: async () => [(await startDevice(c, device)).user_code],
    places: [
      async (code) =>
        (await enterCode(browser, code)).document.querySelector("[name=approve]") !== null,
    ],
  },
};

const PREFIXES: Record<string, string> = {
  "access token": "ewa_",
  "refresh token": "ewr_",
  code: "ewc_",
  "login cookie": "ewl_",
  ticket: "ewt_",
  "bound token": "ewa_",
  "device code": "ewd_",
};
const used: string[] = [];

for (const [kind, { make, places }] of Object.entries(kinds)) {
  test(`each ${kind} is refused as every other kind, even under that kind's prefix, and then works as its own`, async () => {
    for (const text of await make()) {
      used.push(text);
      for (const [other, { places: elsewhere }] of Object.entries(kinds).filter(
        ([name]) => name !== kind,
      )) {
        for (const offered of new Set([text, text.replace(/^ew._/, PREFIXES[other] ?? "$&")])) {
          for (const takes of elsewhere)
            assert.equal(await takes(offered), false, `taken as ${other} by ${takes}`);
        }
      }
      for (const takes of places) assert.equal(await takes(text), true, `refused by ${takes}`);
    }
  });
}

test("the stored bytes and the logs hold none of the secrets that were used", async () => {
  const [chosen, same] = [
    await addApp(c, { secret: "a-chosen-client-secret" }),
    await addApp(c, { login_policy: "same_token" }),
  ];
  const [wrong, hmac_secret] = ["a-mistyped-password", "the-old-server's-hmac-secret"];
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const pem = privateKey.export({ type: "pkcs8", format: "pem" }).toString();
  await Promise.all([
    c.admin("POST", "keys/import", { pem }),
    c.admin("POST", "keys/import", { hmac_secret }),
  ]);

  const [kept, first] = [await signIn(c, same, person), await signIn(c, chosen, person)];
  const second = await actors.refresh(c, chosen, first.refresh_token);
  await actors.revoke(c, chosen, second.access_token);
  assert.equal(await statusOf(c, second.access_token), 401);
  await actors.tryPassword(c, app, { username: person.username, password: wrong });
  await actors.tryPassword(c, app, { username: person.password, password: wrong });
  await c.tryToken([app[0], wrong], { grant_type: "client_credentials" });
  await c.call(`/api/echo?access_token=${kept.access_token}`);
  await c.call("/basic/echo", { basic: [person.username, person.password] });
  used.push(
    await codeFor(browser, app),
    ...[kept, first, second].flatMap((it) => [it.access_token, it.refresh_token]),
  );
  await c.advance(3);

  // A JWT's secret is its signature, and the rest begin with an account's id, which is none.
  const secretParts = used.flatMap((text) =>
    text.split(/[.:]/).slice(text.startsWith("ewr_") ? 1 : -1),
  );
  const { d, p } = privateKey.export({ format: "jwk" });
  const secrets = [
    SECRET,
    ADMIN_TOKEN,
    actors.VERIFIER,
    person.password,
    wrong,
    hmac_secret,
    d!,
    p!,
    pem.split("\n")[10]!,
    app[1],
    chosen[1],
    same[1],
    ...secretParts,
  ];
  for (const [where, bytes] of Object.entries({
    storage: c.storedBytes(),
    logs: Buffer.from((await c.logs()).join("\n")),
  })) {
    assert.ok(bytes.includes(person.id), `The scan of the ${where} finds what is there.`);
    assert.doesNotMatch(bytes.toString("latin1"), /\\?"d\\?":|PRIVATE KEY/);
    for (const secret of secrets) {
      const text = Buffer.from(secret);
      const forms = [
        text,
        text.toString("hex"),
        text.toString("base64url"),
        Buffer.from(secret, "utf16le"),
        Buffer.from(secret, "base64url"),
      ];
      assert.ok(!forms.some((form) => bytes.includes(form)), `${secret} is in the ${where}`);
    }
  }
});
