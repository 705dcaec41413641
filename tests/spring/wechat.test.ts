// The WeChat example in workerd, between Edgewarden and a stand-in that gives code2Session's
// documented replies.
import assert from "node:assert/strict";
import { createHmac, randomUUID } from "node:crypto";
import { after, test } from "node:test";
import { decodeJwt } from "jose";
import { bundle } from "../../scripts/build/bundle.ts";
import { startOrigin, startWorker } from "../support/index.ts";
import { assertError, configWith, importAll, oldUser, springClient } from "./support.ts";

const ENV = {
  WECHAT_APP_ID: "wx-test",
  WECHAT_APP_SECRET: randomUUID(),
  WEBHOOK_SECRET: randomUUID(),
};
const SESSION_KEY = "c2Vzc2lvbi1rZXk=";
const GRANT = `[grants.wechat.verifier]
webhook = { service = "WECHAT", secret = "WECHAT_WEBHOOK_SECRET" }
parameters = ["code"]
provider = "wechat"
create_users = true
roles = ["ROLE_USER"]`;

const replies = new Map<string, object | string>();
const wechat = await startOrigin((request, response) => {
  const { pathname, searchParams } = new URL(request.url!, wechat.url);
  const { js_code = "", ...rest } = Object.fromEntries(searchParams);
  const isOurs =
    pathname === "/sns/jscode2session" &&
    rest.appid === ENV.WECHAT_APP_ID &&
    rest.secret === ENV.WECHAT_APP_SECRET &&
    rest.grant_type === "authorization_code";
  const reply = isOurs
    ? (replies.get(js_code) ?? { errcode: 40029, errmsg: "invalid code" })
    : { errcode: 40013, errmsg: "invalid appid" };
  replies.delete(js_code);
  response
    .setHeader("content-type", "text/plain")
    .end(typeof reply === "string" ? reply : JSON.stringify(reply));
});

/** The example as it is, with its variables, and with every fetch sent to the stand-in. */
const example = `${await bundle("examples/wechat/worker.ts", { format: "iife", globalName: "example" })}
const send = fetch;
globalThis.fetch = (url, init) => send(${JSON.stringify(wechat.url)} + url.replace(/^https:..api.weixin.qq.com/, ""), init);
export default { fetch: (request) => example.default.fetch(request, ${JSON.stringify(ENV)}) };`;

const w = await startWorker({
  config: configWith(GRANT),
  services: { WECHAT: example },
  vars: { WECHAT_WEBHOOK_SECRET: ENV.WEBHOOK_SECRET },
});
after(() => Promise.all([w.stop(), wechat.stop()]));
await importAll(w, {
  roles: [{ name: "ROLE_USER" }],
  clients: [springClient("app", { grant_types: ["wechat", "refresh_token"] })],
  users: [oldUser("reader", { links: [{ provider: "wechat", subject: "openid-of-reader" }] })],
});

function signIn(reply?: object | string, code = `${randomUUID()}&appid=other`) {
  if (reply) replies.set(code, reply);
  return w.tryToken("app", { grant_type: "wechat", code });
}

test("a code signs in the user who is linked to its openid, once", async () => {
  const { body } = await signIn(
    { openid: "openid-of-reader", session_key: SESSION_KEY },
    "the-code",
  );
  assert.equal(decodeJwt(body.access_token).user_name, "reader");
  assertError(await signIn(undefined, "the-code"), 400, "invalid_grant");
});

test("a new openid gets a user, and the same one next time, with or without a unionid", async () => {
  const session = { openid: "openid-of-newcomer", session_key: SESSION_KEY };
  const first = decodeJwt((await signIn(session)).body.access_token);
  assert.deepEqual(first.authorities, ["ROLE_USER"]);
  assert.equal(
    decodeJwt(
      (await signIn({ ...session, unionid: "union", errcode: 0, errmsg: "ok" })).body.access_token,
    ).sub,
    first.sub,
  );
});

test("a busy or limiting WeChat, and a reply that is not a session, are an outage", async () => {
  for (const reply of [
    { errcode: -1, errmsg: "system error" },
    { errcode: 45011, errmsg: "api minute-quota reach limit", openid: "openid-of-reader" },
    {},
    "<html>",
  ]) {
    assertError(await signIn(reply), 503, "temporarily_unavailable");
  }
});

test("a call with no signature, another secret, another body or an old time never reaches WeChat", async () => {
  const verifier = await w.miniflare.getWorker("service-wechat");
  const body = JSON.stringify({ parameters: { code: "unknown" } });
  const sign = (secret: string, time: number, text = body) =>
    `t=${time},v1=${createHmac("sha256", secret).update(`${time}.${text}`).digest("hex")}`;
  const statusOf = async (signature: string) =>
    (
      await verifier.fetch(w.url, {
        method: "POST",
        body,
        headers: { "x-edgewarden-signature": signature },
      })
    ).status;
  const asked = wechat.requests.length;
  for (const signature of [
    "",
    sign("another", w.now()),
    sign(ENV.WEBHOOK_SECRET, w.now(), "{}"),
    sign(ENV.WEBHOOK_SECRET, w.now() - 400),
  ]) {
    assert.equal(await statusOf(signature), 401);
  }
  assert.equal(wechat.requests.length, asked);
  assert.equal(await statusOf(sign(ENV.WEBHOOK_SECRET, w.now())), 403);
});

test("neither the session key nor the app's secret is logged or stored", async () => {
  const kept = (await w.logs()).join("\n") + w.storedBytes().toString("latin1");
  assert.ok(
    kept.includes("wechat_refused") &&
      !kept.includes(SESSION_KEY) &&
      !kept.includes(ENV.WECHAT_APP_SECRET),
  );
});
