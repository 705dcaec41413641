// Every operation that docs/openapi.json describes, each seen to take effect.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { decodeJwt, decodeProtectedHeader } from "jose";
import { configWith } from "../spring/support.ts";
import { startWorker } from "../support/index.ts";
import { CheckedApi, OPERATIONS, ifMatch, spec } from "./contract.ts";

const ROUTES = `[[routes]]\npath = "/api/photos/{id}"\naccess = "hasScope('photos:write') or hasRole('ADMIN')"`;
const w = await startWorker({ config: configWith("", ROUTES), demoData: true });
after(() => w.stop());
const api = new CheckedApi(w);
const [{ id: userId }] = await api.all("users", { username: "demo-user" });
const statusOf = async (token: string) => (await w.call("/api/x", { token })).status;

for (const [kind, key, field, value] of [
  ["clients", "client_id", "name", "Renamed"],
  ["users", "username", "phone", "+15555550100"],
  ["roles", "name", "description", "Edits"],
] as const) {
  test(`one of the ${kind} is created, listed, read, changed, replaced and deleted`, async () => {
    const created = await api.attempt("POST", kind, { [key]: "a/b?c #%密" });
    const { secret: _, ...record } = created.body;
    const path = created.headers.get("location")!.replace("/oauth/admin/api/", "");
    assert.deepEqual(await api.all(kind, { prefix: "a/b" }), [record]);
    assert.deepEqual(await api.ok("GET", path), record);
    assert.equal(await api.status("POST", kind, { [key]: record[key] }), 409);
    const changed = await api.ok("PATCH", path, { [field]: value });
    assert.equal(changed[field], value);
    assert.equal(
      (await api.ok("PUT", path, { [key]: record[key] }, ifMatch(changed.revision)))[field],
      null,
    );
    await api.ok("DELETE", path);
    assert.deepEqual(
      [await api.status("GET", path), await api.all(kind, { prefix: "a/b" })],
      [404, []],
    );
  });
}

test("a client changes over to a second secret with no gap", async () => {
  const { secret, secrets } = await api.ok("POST", "clients", {
    client_id: "rotating",
    grant_types: ["client_credentials"],
  });
  const second = await api.ok("POST", "clients/rotating/secrets", {});
  assert.equal(await api.status("POST", "clients/rotating/secrets", {}), 409);
  const statuses = () =>
    Promise.all(
      [secret, second.secret].map(
        async (one) =>
          (await w.tryToken(["rotating", one], { grant_type: "client_credentials" })).status,
      ),
    );
  assert.deepEqual(await statuses(), [200, 200]);
  await api.ok("DELETE", `clients/rotating/secrets/${secrets[0].id}`);
  assert.deepEqual(await statuses(), [401, 200]);
});

test("a user's approval is listed and withdrawn", async () => {
  const ua = w.userAgent();
  const login = await ua.visit(
    `/oauth/authorize?client_id=demo-app&response_type=code&scope=photos:read&redirect_uri=${w.issuer}/app/callback`,
  );
  const consent = await ua.submit(login, { username: "demo-user", password: "demo-user-password" });
  await ua.submit(consent, { user_oauth_approval: "true" }, { until: `${w.issuer}/app/` });
  assert.partialDeepStrictEqual(await api.all(`users/${userId}/approvals`), [
    { client_id: "demo-app", scopes: ["photos:read"] },
  ]);
  await api.ok("DELETE", `users/${userId}/approvals/demo-app`);
  assert.deepEqual(
    [
      await api.all(`users/${userId}/approvals`),
      await api.status("DELETE", `users/${userId}/approvals/demo-app`),
    ],
    [[], 404],
  );
});

test("a user's logins are listed, and ended one at a time or everywhere", async () => {
  const [one, another] = [await w.signIn(), await w.signIn("demo-user", {}, "demo-spring")];
  const logins = await api.all(`users/${userId}/logins`);
  assert.ok(logins.some((login) => login.kind === "browser"));
  await api.ok(
    "DELETE",
    `users/${userId}/logins/${logins.find((login) => login.client_id === "demo-app").id}`,
  );
  assert.deepEqual(
    [await statusOf(one.access_token), await statusOf(another.access_token)],
    [401, 200],
  );
  await api.ok("DELETE", `users/${userId}/logins`);
  assert.deepEqual(
    [await statusOf(another.access_token), await api.all(`users/${userId}/logins`)],
    [401, []],
  );
});

test("unlocking clears both a lockout and the locked flag", async () => {
  for (let guess = 0; guess < 5; guess++)
    await w.tryToken("demo-app", {
      grant_type: "password",
      username: "demo-user",
      password: "wrong",
    });
  await api.ok("PATCH", `users/${userId}`, { locked: true });
  assert.partialDeepStrictEqual(await api.ok("GET", `users/${userId}/lockout`), {
    failures: 5,
    locked: true,
  });
  await api.ok("POST", `users/${userId}/unlock`);
  assert.deepEqual(await api.ok("GET", `users/${userId}/lockout`), {
    failures: 0,
    locked: false,
    locked_until: null,
  });
  await w.signIn();
});

test("a token is inspected, and revoked by its text or its id", async () => {
  const [one, another] = [await w.clientToken(), await w.clientToken()];
  assert.partialDeepStrictEqual(await api.ok("POST", "tokens/inspect", { token: one }), {
    active: true,
    client_id: "demo-service",
    scope: "photos:read",
  });
  assert.equal(
    (await api.ok("POST", "tokens/inspect", { token: (await w.signIn()).refresh_token }))
      .token_type,
    "refresh_token",
  );
  await api.ok("POST", "tokens/revoke", { token: one });
  await api.ok("POST", "tokens/revoke", {
    ids: [decodeJwt(another).jti],
    expires_at: decodeJwt(another).exp,
  });
  for (const token of [one, another])
    assert.deepEqual(await api.ok("POST", "tokens/inspect", { token }), {
      active: false,
      reason: "the token was revoked",
    });
});

test("a request is explained, for a supposed caller or a real token, and not forwarded", async () => {
  const [request, forwarded] = [{ method: "GET", url: "/api/photos/7" }, w.origin.requests.length];
  const allowed = await api.ok("POST", "explain", {
    ...request,
    identity: { user: "curator", client: "app", authorities: ["ROLE_ADMIN"] },
  });
  assert.partialDeepStrictEqual(allowed, {
    allowed: true,
    variables: { id: "7" },
    target: `${w.origin.url}/api/photos/7`,
    route: { index: 0 },
  });
  assert.deepEqual(
    allowed.steps.map((step: any) => step.value),
    [true, false, true],
  );
  assert.equal(new Headers(allowed.headers).get("x-identity-user"), "curator");
  assert.equal(
    (await api.ok("POST", "explain", { ...request, token: await w.clientToken() })).status,
    403,
  );
  assert.equal((await api.ok("POST", "explain", { ...request, token: "nonsense" })).status, 401);
  assert.partialDeepStrictEqual(
    await api.ok("POST", "explain", { ...request, url: "/elsewhere" }),
    { allowed: false, route: null },
  );
  assert.equal(w.origin.requests.length, forwarded);
});

test("a role's members are paged, and the deployment describes itself", async () => {
  const members = await api.all("roles/ROLE_USER/members", { limit: "1" });
  assert.deepEqual(
    members.map((user) => user.username),
    ["demo-admin", "demo-mfa", "demo-user"],
  );
  assert.equal(await api.status("GET", "roles/ROLE_NONE/members"), 404);
  assert.deepEqual(await api.ok("GET", "deployment"), {
    admin_token_set: true,
    cache_works: true,
    route_scopes: ["photos:write"],
  });
});

test("a user is invited, and second factors are reset and resealed", async () => {
  const { id } = await api.ok("POST", "users", { username: "invited" });
  const { url } = await api.ok("POST", `users/${id}/invitations`, {});
  assert.ok((await w.userAgent().visit(url)).document.querySelector("[name=new_password]"));
  await api.ok("DELETE", `users/${id}/factors`);
  assert.partialDeepStrictEqual((await api.ok("GET", "audit?limit=2")).items, [
    { event: "user_factors_reset", target_id: id },
    { event: "user_invited", target_id: id },
  ]);
  assert.deepEqual(await api.ok("POST", "factors/reseal"), { unreadable: [], next: null });
  await api.ok("DELETE", `users/${id}`);
});

test("keys are rotated, imported, resealed and withdrawn", async () => {
  const token = await w.clientToken();
  const { kid } = decodeProtectedHeader(token);
  assert.deepEqual(
    (await api.ok("POST", "keys/rotate", {})).items.map((key: any) => key.state),
    ["pending", "active"],
  );
  assert.partialDeepStrictEqual(
    (await api.ok("POST", "keys/import", { hmac_secret: "old" })).items[0],
    { alg: "HS256", state: "pinned", imported: true },
  );
  assert.deepEqual((await api.ok("POST", "keys/reseal")).items, await api.all("keys"));
  assert.equal(await statusOf(token), 200);
  await api.ok("DELETE", `keys/${kid}`);
  assert.deepEqual(
    [
      await statusOf(token),
      await statusOf(await w.clientToken()),
      await api.status("DELETE", `keys/${kid}`),
    ],
    [401, 200, 404],
  );
});

test("an export restores an empty deployment whole, and a second import changes nothing", async () => {
  await api.ok("PATCH", `users/${userId}`, { links: [{ provider: "partner", subject: "7" }] });
  const exportOf = async (from: CheckedApi) => ({
    roles: await from.all("export/roles"),
    clients: await from.all("export/clients", { limit: "2" }),
    users: await from.all("export/users"),
    revocations: await from.all("export/revocations", { limit: "2" }),
  });
  const backup = await exportOf(api);
  await using empty = await startWorker();
  const restored = new CheckedApi(empty);
  for (const [target, outcome] of [
    [restored, "created"],
    [api, "exists"],
  ] as const) {
    const { results } = await target.ok("POST", "import", { ...backup, restore: true });
    assert.deepEqual([...new Set(results.map((result: any) => result.outcome))], [outcome]);
  }
  assert.deepEqual(await exportOf(restored), backup);
  assert.equal(decodeJwt((await empty.signIn()).access_token).sub, userId);
});

test("the audit trail is paged, newest first, and holds all of the above", async () => {
  const events = await api.all("audit", { limit: "7" });
  assert.deepEqual(events, await api.all("audit", { limit: "200" }));
  assert.equal(events[0].event, "imported");
  const expected =
    "client_created user_changed role_deleted client_secret_added client_secret_deleted approval_withdrawn login_ended user_signed_out locked_out user_unlocked tokens_revoked key_rotated key_imported keys_resealed key_withdrawn exported";
  for (const event of expected.split(" ")) {
    const kept = events.find((item) => item.event === event);
    assert.ok(kept, event);
    assert.equal(
      (await w.events({ event, request_id: kept.request_id })).length,
      1,
      `${event} has one log line`,
    );
  }
});

test("the server serves the document, and every operation in it has been exercised", async () => {
  assert.deepEqual(
    Object.keys((await api.ok("GET", "openapi.json")).paths),
    Object.keys(spec.paths),
  );
  assert.deepEqual(
    OPERATIONS.filter(({ id }) => !api.exercised.has(id)),
    [],
  );
});
