// Errors in the operator's own JSON envelope, language and words.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { startWorker } from "../support/index.ts";
import { assertError, checkToken, configWith, importAll, springClient } from "./support.ts";

const ERRORS = `[errors]
language = "zh"
envelope = '{"code": "{code}", "msg": "{message}", "data": null, "meta": {"http": "{status}", "ids": ["{error}", "{request_id}"]}}'
codes = { bad_credentials = 1001, no_token = "A0230" }
messages = { invalid_token = 'Please "sign in" again' }
`;

const w = await startWorker({ config: configWith(ERRORS) });
after(() => w.stop());
await importAll(w, {
  clients: [springClient("app"), springClient("modern", { profile: "standard" })],
});
const badPassword = (client: string) =>
  w.tryToken(client, { grant_type: "password", username: "nobody", password: "wrong" });

test("a Spring client's error fills the envelope, with values of their own type, and keeps its status", async () => {
  const { status, headers, body } = await badPassword("app");
  assert.equal(status, 400);
  assert.deepEqual(body, {
    code: 1001,
    msg: "用户名或密码错误",
    data: null,
    meta: { http: 400, ids: ["invalid_grant", headers.get("x-request-id")] },
  });
});

test("the gateway's errors do too, with the operator's words first and the status as the default code", async () => {
  assert.partialDeepStrictEqual((await w.call("/api/x")).body, {
    code: "A0230",
    msg: "需要登录后才能访问。",
  });
  const { body, headers } = await w.call("/api/x", { token: "nonsense" });
  assert.partialDeepStrictEqual(body, { code: 401, msg: 'Please "sign in" again' });
  assert.match(headers.get("www-authenticate")!, /^Bearer .*error="invalid_token"/);
});

test("what a library must read stays plain: tokens, check_token's verdict, standard clients and the management API", async () => {
  assert.ok((await w.token("app", { grant_type: "client_credentials" })).access_token);
  assertError(await checkToken(w, "nonsense"), 400, "invalid_token", "Token was not recognised");
  assertError(await badPassword("modern"), 400, "invalid_grant", "Bad credentials");
  assertError(await w.tryAdmin("GET", "clients/nobody"), 404, "not_found");
});

test("standard clients get the envelope if the operator asks, in English by default", async () => {
  await w.restart({
    config: configWith(`[errors]\nstandard_clients = true\nenvelope = '{"msg": "{message}"}'`),
  });
  assert.deepEqual((await badPassword("modern")).body, { msg: "Bad credentials" });
  assert.deepEqual((await w.tryToken("app", { scope: '{status}"' })).body, {
    msg: "Invalid scope: {status}'",
  });
});

test("the language applies without an envelope", async () => {
  await w.restart({ config: configWith('[errors]\nlanguage = "zh-CN"') });
  assertError(await badPassword("app"), 400, "invalid_grant", "用户名或密码错误");
});
