// What someone with no credential can cause, and what a careless client can leak.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { addApp, gateway, times } from "../support/actors.ts";
import { ADMIN_TOKEN, startWorker } from "../support/index.ts";

const ALLOWANCE = 10;
const w = await startWorker({
  issuer: "https://auth.example.com",
  config: gateway(`[rate_limits]\nper_address = ${ALLOWANCE}`),
});
after(() => w.stop());
const app = await addApp(w);
const GRANT = { grant_type: "client_credentials" };

test("parallel made-up ids and tokens reach the objects no more often than the allowance", async () => {
  await w.token(app, GRANT);
  await w.failObjects({ slowMs: 300 });
  const options = { address: "198.51.100.1" };
  const ids = await times(60, (n) => w.tryToken([`nobody-${n}`, "secret"], GRANT, options));
  const tokens = await times(60, (n) =>
    w.call("/api/echo", { ...options, token: `ewa_account${n}.secret` }),
  );
  await w.failObjects(null);
  for (const answers of [ids, tokens]) {
    assert.ok(answers.every(({ status }) => status === 401 || status === 429));
    assert.ok(answers.filter(({ status }) => status === 401).length <= 2 * ALLOWANCE);
  }
});

test("guesses at the admin token are limited, so that even the right one then waits", async () => {
  const status = async (token: string, address: string) =>
    (await w.tryAdmin("GET", "roles", undefined, { token, address })).status;
  let guesses = 0;
  while ((await status(`guess-${guesses}`, "198.51.100.2")) === 401)
    assert.ok(++guesses <= 2 * ALLOWANCE);
  assert.deepEqual(
    [await status(ADMIN_TOKEN, "198.51.100.2"), await status(ADMIN_TOKEN, "198.51.100.3")],
    [429, 200],
  );
});

test("a chosen secret that is remembered admits no other", async () => {
  const [id, secret] = await addApp(w, { secret: "a chosen secret" });
  const statuses = [];
  for (const offered of ["wrong secret", secret, "wrong secret", secret])
    statuses.push((await w.tryToken([id, offered], GRANT)).status);
  assert.deepEqual(statuses, [401, 200, 401, 200]);
});

test("with an HTTPS issuer, no credential is taken over plain HTTP", async () => {
  const plain = "http://auth.example.com/oauth";
  assert.equal((await w.call(`${plain}/token`, { basic: app, form: GRANT })).status, 403);
  assert.equal((await w.call(`${plain}/admin/api/roles`, { token: ADMIN_TOKEN })).status, 403);
  assert.equal(
    (await w.call(`${plain}/login`)).headers.get("location"),
    "https://auth.example.com/oauth/login",
  );
});

test("the console's code never comes in a page that the issuer's host could read", async () => {
  const pkce = { code_challenge: "A".repeat(43), code_challenge_method: "S256" };
  const query = new URLSearchParams({
    client_id: "edgewarden-console",
    response_type: "code",
    response_mode: "form_post",
    ...pkce,
  });
  const page = await w.fetch(`${w.issuer}/oauth/authorize?${query}`);
  assert.match(await page.text(), /invalid_request/);
});
