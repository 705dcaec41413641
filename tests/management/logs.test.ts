// Seeing what happens: log lines, request ids and the audit trail.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setTimeout as pause } from "node:timers/promises";
import { decodeJwt } from "jose";
import { ADMIN_TOKEN, SECRET, startWorker } from "../support/index.ts";

const w = await startWorker({ demoData: true });
after(() => w.stop());
const idOf = ({ headers }: { headers: Headers }) => headers.get("x-request-id");
const PASSWORD = { grant_type: "password", username: "demo-user", password: "demo-user-password" };
const issued = await w.tryToken("demo-app", PASSWORD, { address: "203.0.113.7" });
const { access_token: token, refresh_token } = issued.body;
const { sub, jti } = decodeJwt(token);

/** The one line that a request wrote. */
async function lineOf(answer: { headers: Headers }) {
  const lines = await w.events({ request_id: idOf(answer) });
  assert.equal(lines.length, 1, JSON.stringify(lines));
  return lines[0];
}

test("an issue is one line, under the id in its response", async () => {
  const expected = {
    event: "issued",
    method: "POST",
    path: "/oauth/token",
    address: "203.0.113.7",
    client: "demo-app",
    subject: sub,
    grant: "password",
    jti,
  };
  assert.partialDeepStrictEqual(await lineOf(issued), expected);
});

test("a sign-in on the page is one line", async () => {
  const ua = w.userAgent();
  await ua.submit(await ua.visit("/oauth/login"), {
    username: "demo-user",
    password: PASSWORD.password,
  });
  assert.deepEqual(
    (await w.events({ event: "signed_in" })).map((line) => line.user),
    [sub],
  );
});

test("a refusal's line has the reason that the caller is not told", async () => {
  const [wrong, unknown] = [
    await w.tryToken("demo-app", { ...PASSWORD, password: "a-mistyped-password" }),
    await w.tryToken("demo-app", { ...PASSWORD, username: "nobody" }),
  ];
  assert.deepEqual(wrong.body, unknown.body);
  assert.partialDeepStrictEqual(await lineOf(wrong), {
    event: "refused",
    kind: "bad_credentials",
    reason: `wrong password for ${sub}`,
    username: "demo-user",
  });
  assert.equal((await lineOf(unknown)).reason, "no user has this name");
  for (const path of ["/api/admin/x", "/elsewhere", "/oauth/admin/api/users", "/oauth/authorize"]) {
    assert.match((await lineOf(await w.call(path, { token }))).reason, /\w+ \w+/);
  }
});

test("an allowed request gets a new id, which the origin sees too, and no line", async () => {
  const [one, another] = [
    await w.call("/api/x", { token, headers: { "x-request-id": "chosen" } }),
    await w.call("/api/x", { token }),
  ];
  assert.equal(one.body.headers["x-request-id"], idOf(one));
  assert.equal(new Set(["chosen", idOf(one), idOf(another)]).size, 3);
  assert.deepEqual(await w.events({ request_id: idOf(one) }), []);
});

test("a revocation is one line", async () => {
  const answer = await w.call("/oauth/revoke", {
    basic: ["demo-app", "demo-app-secret"],
    form: { token },
  });
  assert.partialDeepStrictEqual(await lineOf(answer), {
    event: "revoked",
    kind: "access_token",
    jti,
    client: "demo-app",
  });
});

test("a management change is one line and one audit event, naming who made it; a refused one is no event", async () => {
  const actors = [
    [ADMIN_TOKEN, "EDGEWARDEN_ADMIN_TOKEN"],
    [await w.clientToken("demo-ops"), "client demo-ops"],
  ];
  for (const [index, [bearer, actor]] of actors.entries()) {
    const name = `"},{"event":"forged-${index}`;
    const answer = await w.tryAdmin("POST", "roles", { name }, { token: bearer });
    await w.tryAdmin("POST", "roles", { name });
    const expected = { event: "role_created", actor, target: name, request_id: idOf(answer) };
    assert.partialDeepStrictEqual(await lineOf(answer), expected);
    assert.partialDeepStrictEqual((await w.admin("GET", "audit")).items[0], {
      ...expected,
      kind: "management",
    });
  }
});

test("a security event is kept too, and events go after 30 days", async () => {
  const refresh = () => w.tryToken("demo-app", { grant_type: "refresh_token", refresh_token });
  await refresh();
  await w.advance(60);
  const request_id = idOf(await refresh());
  const newest = async () => (await w.admin("GET", "audit?limit=1")).items[0];
  for (let tries = 0; tries < 500 && (await newest()).kind !== "security"; tries++) await pause(20);
  assert.partialDeepStrictEqual(await newest(), {
    event: "refresh_token_reused",
    actor: "demo-app",
    target: sub,
    target_name: "demo-user",
    request_id,
  });
  await w.advance(30 * 86_400 + 1);
  assert.equal(await newest(), undefined);
});

test("allowed requests are logged if the operator asks", async () => {
  await w.restart({ config: ({ demo }) => `${demo}\n[log]\nallowed = true` });
  const line = await lineOf(
    await w.call("/api/x?note=in-the-query", { token: await w.clientToken() }),
  );
  assert.partialDeepStrictEqual(line, {
    event: "allowed",
    path: "/api/x",
    subject: "demo-service",
    origin: "demo",
  });
});

test("every line is JSON, and none holds a secret or a query", async () => {
  await w.call(`/oauth/token?${new URLSearchParams(PASSWORD)}`, {
    method: "POST",
    basic: ["demo-spring", "demo-spring-secret"],
  });
  // workerd marks its own warnings so.
  const lines = (await w.logs()).filter((line) => !line.startsWith("NOSENTRY"));
  assert.deepEqual(
    lines.filter((line) => !JSON.parse(line).event),
    [],
  );
  for (const secret of [
    token,
    refresh_token,
    "-password",
    "-secret",
    "in-the-query",
    SECRET,
    ADMIN_TOKEN,
  ])
    assert.ok(!lines.join().includes(secret), secret);
});
