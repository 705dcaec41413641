// How clients prove who they are, and how the token, revocation and introspection endpoints refuse
// them.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import {
  type App,
  addApp,
  addPerson,
  assertRefused,
  gateway,
  introspect,
  revoke,
  signIn,
  statusOf,
  tryRefresh,
  tryRevoke,
} from "../support/actors.ts";
import type { CallOptions } from "../support/client.ts";
import { startWorker } from "../support/index.ts";

const w = await startWorker({ config: gateway() });
after(() => w.stop());
const [app, other] = [
  await addApp(w),
  await addApp(w, { grant_types: ["password", "refresh_token"] }),
];
const [publicId] = await addApp(w, { public: true, grant_types: ["password", "refresh_token"] });
const [disabled, person] = [await addApp(w, { enabled: false }), await addPerson(w)];
const own = { grant_type: "client_credentials" };
const byForm = ([client_id, client_secret]: App) => ({ ...own, client_id, client_secret });

test("a client authenticates by Basic or by form, and the answer cannot be cached", async () => {
  for (const options of [{ basic: app, form: own }, { form: byForm(app) }]) {
    const { status, headers, body } = await w.call("/oauth/token", options);
    assert.deepEqual([status, body.token_type, body.scope], [200, "Bearer", "openid read write"]);
    assert.deepEqual(
      [headers.get("cache-control"), headers.get("pragma")],
      ["no-store", "no-cache"],
    );
  }
});

test("a secret with +, % and : works whether or not the client form-encoded it", async () => {
  const [id, secret] = await addApp(w, { secret: "a+b%41:c d%zz" });
  for (const sent of [
    secret,
    encodeURIComponent(secret),
    new URLSearchParams({ "": secret }).toString().slice(1),
  ]) {
    assert.equal((await w.tryToken([id, sent], own)).status, 200, sent);
  }
  assert.equal((await w.call("/oauth/token", { form: byForm([id, secret]) })).status, 200);
  assertRefused(await w.tryToken([id, "a b%41:c d%zz"], own), "invalid_client", 401);
});

test("two secrets are live during a change, and a deleted one stops although it was remembered", async () => {
  const old = await addApp(w, { secret: "the old secret" });
  const [id] = old;
  const [{ id: oldId }] = (await w.admin("GET", `clients/${id}`)).secrets;
  const next: App = [id, (await w.admin("POST", `clients/${id}/secrets`, {})).secret];
  assert.equal((await w.tryAdmin("POST", `clients/${id}/secrets`, {})).status, 409);
  const [token] = [await w.clientToken(old), await w.clientToken(next)];
  await w.admin("DELETE", `clients/${id}/secrets/${oldId}`);
  assertRefused(await w.tryToken(old, own), "invalid_client", 401);
  assert.deepEqual(
    [await statusOf(w, await w.clientToken(next)), await statusOf(w, token)],
    [200, 200],
  );
});

test("a public client names itself and sends no secret", async () => {
  const form = {
    grant_type: "password",
    client_id: publicId,
    username: person.username,
    password: person.password,
  };
  assert.equal((await w.call("/oauth/token", { form })).status, 200);
  assertRefused(
    await w.call("/oauth/token", { form: { ...form, client_secret: "anything" } }),
    "invalid_client",
    401,
  );
});

const sent = (form: CallOptions["form"], basic = app): CallOptions => ({ basic, form });
const refusals: [string, CallOptions, number, string][] = [
  ["no client", { form: own }, 401, "invalid_client"],
  ["an unknown client", sent(own, ["nobody", "secret"]), 401, "invalid_client"],
  ["a wrong secret", sent(own, [app[0], other[1]]), 401, "invalid_client"],
  ["an empty secret", sent(own, [app[0], ""]), 401, "invalid_client"],
  [
    "a confidential client's id alone",
    { form: { ...own, client_id: app[0] } },
    401,
    "invalid_client",
  ],
  ["a disabled client", sent(own, disabled), 401, "invalid_client"],
  [
    "Basic that is not base64",
    { form: own, headers: { authorization: "Basic %%%" } },
    401,
    "invalid_client",
  ],
  [
    "a client_id that is not the one in Basic",
    sent({ ...own, client_id: other[0] }),
    401,
    "invalid_client",
  ],
  ["two ways of authenticating", sent(byForm(app)), 400, "invalid_request"],
  ["no grant type", sent({ scope: "read" }), 400, "invalid_request"],
  [
    "a repeated parameter",
    sent(new URLSearchParams("grant_type=client_credentials&scope=read&scope=read")),
    400,
    "invalid_request",
  ],
  ["a JSON body", { basic: app, json: own }, 400, "invalid_request"],
  [
    "a missing password",
    sent({ grant_type: "password", username: person.username }),
    400,
    "invalid_request",
  ],
  ["an unknown grant type", sent({ grant_type: "telepathy" }), 400, "unsupported_grant_type"],
  ["a grant that the client does not list", sent(own, other), 400, "unauthorized_client"],
  [
    "a scope that the client lacks",
    sent({ ...own, scope: "read edgewarden:admin" }),
    400,
    "invalid_scope",
  ],
  [
    "a made-up refresh token",
    sent({ grant_type: "refresh_token", refresh_token: `ewr_${person.id}.a.b` }),
    400,
    "invalid_grant",
  ],
  ["GET", { basic: app }, 405, "method_not_allowed"],
];
for (const [name, options, status, error] of refusals) {
  test(`the token endpoint answers ${name} with ${status} ${error}`, async () => {
    const answer = await w.call("/oauth/token", options);
    assertRefused(answer, error, status);
    assert.equal(answer.headers.get("cache-control"), "no-store");
    assert.equal(
      answer.headers.get("www-authenticate")?.split(" ")[0],
      status === 401 ? "Basic" : undefined,
    );
  });
}

test("parameters in the URL are refused, since URLs get logged", async () => {
  assertRefused(await w.call("/oauth/token?scope=read", sent(own)), "invalid_request");
});

test("a client can revoke or refresh only its own tokens", async () => {
  const { access_token, refresh_token } = await signIn(w, app, person);
  for (const token of [access_token, refresh_token]) {
    assertRefused(await tryRevoke(w, other, token));
    assertRefused(await w.call("/oauth/revoke", { form: { token } }), "invalid_client", 401);
  }
  assertRefused(await tryRefresh(w, other, refresh_token));
  assert.deepEqual(
    [await statusOf(w, access_token), (await tryRefresh(w, app, refresh_token)).status],
    [200, 200],
  );
});

test("revoking a token that is unknown or revoked already is no error", async () => {
  const token = await w.clientToken(app);
  for (const each of [token, token, "nonsense", "ewr_nobody.a.b", "ewa_nobody.a"])
    await revoke(w, app, each);
  assert.equal(await statusOf(w, token), 401);
});

test("introspection needs a client with a secret, and describes a refresh token to its own client only", async () => {
  const { access_token: token, refresh_token } = await signIn(w, app, person, { scope: "read" });
  for (const options of [
    { form: { token } },
    { form: { token, client_id: publicId } },
    sent({ token }, [app[0], "wrong"]),
  ]) {
    assertRefused(await w.call("/oauth/introspect", options as CallOptions), "invalid_client", 401);
  }
  const { active, username, scope, token_type, ...rest } = await introspect(w, other, token);
  assert.deepEqual(
    { active, username, scope, token_type },
    { active: true, username: person.username, scope: "read", token_type: "Bearer" },
  );
  assert.deepEqual(
    Object.keys(rest).filter((name) => name.startsWith("ew_")),
    [],
  );
  assert.equal((await introspect(w, app, refresh_token)).token_type, "refresh_token");
  assert.deepEqual(await introspect(w, other, refresh_token), { active: false });
});

test("a refresh token is inactive once its user has been signed out everywhere", async () => {
  const leaver = await addPerson(w);
  const { refresh_token } = await signIn(w, app, leaver);
  assert.equal((await introspect(w, app, refresh_token)).active, true);
  await w.admin("DELETE", `users/${leaver.id}/logins`);
  assert.deepEqual(await introspect(w, app, refresh_token), { active: false });
});
