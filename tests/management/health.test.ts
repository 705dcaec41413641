// /oauth/health names what is wrong with a deployment, and shows no value.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { after, test } from "node:test";
import { setTimeout as pause } from "node:timers/promises";
import type { Setup } from "../support/deployment.ts";
import { ADMIN_TOKEN, SECRET, startWorker } from "../support/index.ts";

const w = await startWorker();
after(() => w.stop());
const health = () => w.call("/oauth/health");
const restartWith = ({ vars, ...changes }: Setup) =>
  w.restart({
    config: undefined,
    storage: true,
    ...changes,
    vars: { EDGEWARDEN_SECRET: SECRET, EDGEWARDEN_ADMIN_TOKEN: ADMIN_TOKEN, ...vars },
  });

async function assertFailing(check: string, cause: RegExp) {
  const { status, body } = await health();
  assert.deepEqual([status, body.status], [503, "failing"]);
  assert.match(body.checks[check], cause);
  assert.doesNotMatch(JSON.stringify([body, await w.logs()]), /hunter2/);
}

test("a new deployment is healthy, and has no record of any kind", async () => {
  const { status, body, headers } = await health();
  assert.deepEqual([status, headers.get("cache-control")], [200, "no-store"]);
  assert.deepEqual(body, {
    status: "ok",
    checks: {
      configuration: "ok",
      secrets: "ok",
      bindings: "ok",
      storage: "ok",
      signing_keys: "ok",
    },
  });
  for (const kind of ["clients", "users", "roles"])
    assert.deepEqual((await w.admin("GET", kind)).items, []);
});

test("unreachable storage shows, and so does its return", async () => {
  await w.failObjects({});
  await w.advance(10);
  await assertFailing("storage", /unreachable/);
  await w.failObjects(null);
  await w.advance(10);
  // During an outage the Worker tries again in the background.
  for (let tries = 0; tries < 500 && (await health()).status !== 200; tries++) await pause(20);
  assert.equal((await health()).status, 200);
});

const withOrigin = (line: string) =>
  `[origins.app]\nurl = "${w.origin.url}"\n${line}\n[[routes]]\npath = "/**"\naccess = "permitAll"`;
const broken: [what: string, setup: Setup, check: string, cause: RegExp][] = [
  [
    "a missing secret",
    { vars: { EDGEWARDEN_SECRET: undefined } },
    "secrets",
    /EDGEWARDEN_SECRET is missing/,
  ],
  [
    "a repetitive secret",
    { vars: { EDGEWARDEN_SECRET: "hunter2".repeat(8) } },
    "secrets",
    /EDGEWARDEN_SECRET is too weak/,
  ],
  [
    "a missing origin secret",
    { config: withOrigin('secret = "ORIGIN_SECRET"') },
    "secrets",
    /ORIGIN_SECRET is missing/,
  ],
  ["missing storage", { storage: false }, "bindings", /EDGEWARDEN_KV is missing/],
  [
    "a missing service binding",
    { config: withOrigin('service = "APP"') },
    "bindings",
    /APP is missing/,
  ],
  [
    "a mistake in the configuration",
    { config: withOrigin("assertoin = true") },
    "configuration",
    /line 3/,
  ],
];
for (const [what, setup, check, cause] of broken) {
  test(`${what} is named, and even a public route is refused`, async () => {
    await restartWith(setup);
    await assertFailing(check, cause);
    assert.deepEqual([(await w.call("/public/x")).status, w.origin.requests.length], [500, 0]);
  });
}

test("a weak admin token is named and lets nobody in, while routes go on", async () => {
  await restartWith({ vars: { EDGEWARDEN_ADMIN_TOKEN: "hunter2" } });
  await assertFailing("secrets", /EDGEWARDEN_ADMIN_TOKEN is too weak/);
  assert.match((await w.tryAdmin("GET", "users")).body.error_description, /too weak/);
  assert.equal((await w.call("/public/x")).status, 200);
});

test("a changed secret that cannot open the keys is named", async () => {
  await w.call("/.well-known/jwks.json");
  await restartWith({ vars: { EDGEWARDEN_SECRET: randomBytes(32).toString("base64") } });
  await assertFailing("signing_keys", /EDGEWARDEN_SECRET/);
});
