// The code and implicit flows of a Spring client. "Unlike Spring" marks a difference that the
// migration guide lists.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startWorker } from "../support/index.ts";
import { assertError, configWith, importAll, oldUser, springClient } from "./support.ts";

const CALLBACK = "https://app.example.com/login?site=1";
const browserClient = (id: string, fields = {}) =>
  springClient(id, {
    grant_types: ["authorization_code", "implicit", "refresh_token"],
    redirect_uris: [CALLBACK],
    auto_approve: ["read", "write"],
    ...fields,
  });

const w = await startWorker({ config: configWith("") });
after(() => w.stop());
await importAll(w, {
  clients: [
    browserClient("app"),
    browserClient("asking", { auto_approve: [] }),
    browserClient("two", { redirect_uris: [CALLBACK, "https://app.example.com/other"] }),
    browserClient("none", { redirect_uris: [] }),
    browserClient("secretless", { public: true, secret_hashes: [] }),
    browserClient("direct", { grant_types: ["password"] }),
  ],
  users: [oldUser("reader")],
});

const ua = w.userAgent();
const query = (parameters = {}) =>
  new URLSearchParams({ client_id: "app", response_type: "code", state: "s 1", ...parameters });
const authorize = (parameters = {}) => ua.visit(`/oauth/authorize?${query(parameters)}`);
const returned = async (parameters = {}) => (await authorize(parameters)).location!.searchParams;
const newCode = async (parameters = {}) => (await returned(parameters)).get("code")!;
const redeem = (code: string, more = {}, client = "app") =>
  w.tryToken(client, { grant_type: "authorization_code", code, ...more });

const first = await ua.submit(await authorize(), {
  username: "reader",
  password: "reader-password",
});

test("with one registered redirect URI none need be named, and a 303 adds code and state to its query", async () => {
  assert.equal(first.status, 303);
  assert.ok(first.location!.href.startsWith(`${CALLBACK}&`));
  assert.equal(first.location!.searchParams.get("state"), "s 1");
  assert.partialDeepStrictEqual((await redeem(first.location!.searchParams.get("code")!)).body, {
    token_type: "bearer",
    scope: "read write",
  });
});

test("the request may be a POST", async () => {
  const headers = { "content-type": "application/x-www-form-urlencoded" };
  const page = await ua.visit("/oauth/authorize", {
    method: "POST",
    headers,
    body: String(query()),
  });
  assert.ok(page.location!.searchParams.has("code"));
});

test("a bad client or redirect URI gets a page; unlike Spring, so does an extra parameter, a fragment or a dot segment", async () => {
  const uris = [
    "https://www.app.example.com/login?site=1",
    "https://app.example.com/login/x?site=1",
    `${CALLBACK}&x=1`,
    `${CALLBACK}#x`,
    "https://app.example.com/x/../login?site=1",
  ];
  const cases = [
    { client_id: "nobody" },
    { client_id: "two" },
    { client_id: "none", redirect_uri: CALLBACK },
    ...uris.map((redirect_uri) => ({ redirect_uri })),
  ];
  for (const parameters of cases) {
    const page = await authorize(parameters);
    assert.deepEqual([page.status, page.location], [400, undefined], JSON.stringify(parameters));
  }
});

test("other refusals are redirected with a description and the state, in the fragment for a token", async () => {
  const cases = [
    [{ scope: "admin" }, "invalid_scope"],
    [{ response_type: "magic" }, "unsupported_response_type"],
    [{ client_id: "direct" }, "unauthorized_client"],
  ] as const;
  for (const [parameters, error] of cases) {
    const answer = await returned(parameters);
    assert.deepEqual(
      [answer.get("error"), answer.get("state"), answer.has("error_description")],
      [error, "s 1", true],
    );
  }
  assert.match(
    (await authorize({ response_type: "token", scope: "admin" })).location!.hash,
    /error=invalid_scope/,
  );
});

test("the implicit fragment has a bearer token and no refresh token", async () => {
  const fragment = Object.fromEntries(
    new URLSearchParams((await authorize({ response_type: "token" })).location!.hash.slice(1)),
  );
  assert.partialDeepStrictEqual(fragment, {
    token_type: "bearer",
    state: "s 1",
    scope: "read write",
  });
  assert.ok(Number(fragment.expires_in) > 43_100 && !fragment.refresh_token && fragment.jti);
  assert.equal((await w.call("/api/x", { token: fragment.access_token })).status, 200);
});

test("the exchange needs the redirect URI if the request had it, and refuses another", async () => {
  assertError(await redeem(await newCode({ redirect_uri: CALLBACK })), 400, "invalid_grant");
  assertError(
    await redeem(await newCode(), { redirect_uri: "https://app.example.com/other" }),
    400,
    "invalid_grant",
  );
  assert.equal(
    (await redeem(await newCode({ redirect_uri: CALLBACK }), { redirect_uri: CALLBACK })).status,
    200,
  );
});

test("the exchange validates a scope, then ignores it", async () => {
  const code = await newCode({ scope: "read" });
  assertError(await redeem(code, { scope: "admin" }), 400, "invalid_scope");
  assert.equal((await redeem(code, { scope: "write" })).body.scope, "read");
});

test("another client's code is 401 invalid_client", async () => {
  assertError(await redeem(await newCode(), {}, "two"), 401, "invalid_client");
});

test("consent takes Spring's field names, scope by scope, and is remembered", async () => {
  const ask = () => authorize({ client_id: "asking" });
  for (const fields of [
    { user_oauth_approval: "false" },
    { user_oauth_approval: "true", "scope.read": null, "scope.write": null },
  ]) {
    assert.equal(
      (await ua.submit(await ask(), fields)).location!.searchParams.get("error"),
      "access_denied",
    );
  }
  const { location } = await ua.submit(await ask(), {
    user_oauth_approval: "true",
    "scope.write": "false",
  });
  assert.equal(
    (await redeem(location!.searchParams.get("code")!, {}, "asking")).body.scope,
    "read",
  );
  assert.ok(await newCode({ client_id: "asking", scope: "read" }));
});

test("unlike Spring, a client with no secret needs PKCE, and `code token` is not a response type", async () => {
  assert.equal((await returned({ client_id: "secretless" })).get("error"), "invalid_request");
  assert.match(
    (await authorize({ response_type: "code token" })).location!.hash,
    /error=unsupported_response_type/,
  );
});

test("a code works once; unlike Spring, it is long and lasts a minute", async () => {
  const [used, late] = [await newCode(), await newCode()];
  assert.ok(used.length >= 43);
  assert.equal((await redeem(used)).status, 200);
  assertError(await redeem(used), 400, "invalid_grant");
  await w.advance(61);
  assertError(await redeem(late), 400, "invalid_grant");
});
