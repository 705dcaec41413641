// Revocation holds through the mirrors, whatever happens to their pushes and leases.
import assert from "node:assert/strict";
import { after, afterEach, test } from "node:test";
import { decodeJwt } from "jose";
import * as actors from "../support/actors.ts";
import { startCluster } from "../support/index.ts";

const { addApp, eventually, revoke, statusOf, times } = actors;
const c = await startCluster({
  regions: ["enam", "apac", "apac"],
  config: actors.gateway('[storage]\ndirectory_location = "weur"'),
});
after(() => c.stop());
afterEach(() => c.failObjects(null));
const [home, far, alsoFar] = c.isolates;
await far.call("/oauth/health");
const app = await addApp(c, { access_token_ttl: actors.DAY });
await c.settle();
const objectNamed = async (name: string) => (await c.objects()).find((it) => it.name === name)!;

/** A token that the far region has accepted, so that its mirror holds a new lease. */
async function tokenInUse(): Promise<string> {
  await c.advance(30);
  const token = await home.clientToken(app);
  assert.equal(await statusOf(far, token), 200);
  return token;
}

async function assertRevoked(...tokens: string[]): Promise<void> {
  await c.advance(5);
  for (const token of tokens) assert.equal(await statusOf(far, token), 401);
}

test("the directory stands where it was told to, though a mirror called it first", async () => {
  assert.equal((await objectNamed("directory")).region, "weur");
  assert.equal((await objectNamed("mirror-apac")).region, "apac");
});

test("a revocation arrives by a push, and a strict route still asks the directory", async () => {
  const token = await tokenInUse();
  assert.equal((await far.count(() => statusOf(far, token, "/strict/echo"))).directory, 1);
  await revoke(home, app, token);
  assert.equal((await far.count(() => assertRevoked(token))).farTrips, 0);
});

test("a client that loses its secret gets no token anywhere once that is acknowledged", async () => {
  const doomed = await addApp(c);
  await far.clientToken(doomed);
  const { secrets } = await c.admin("GET", `clients/${doomed[0]}`);
  await c.admin("DELETE", `clients/${doomed[0]}/secrets/${secrets[0].id}`);
  for (const at of [far, alsoFar]) {
    assert.equal((await at.tryToken(doomed, { grant_type: "client_credentials" })).status, 401);
  }
});

for (const when of ["before", "after"] as const) {
  test(`a push that is lost ${when} it arrives is sent again`, async () => {
    const token = await tokenInUse();
    await c.failObjects({ call: "update_mirror", times: 4, when });
    await revoke(home, app, token);
    await assertRevoked(token);
  });
}

test("a late push, overtaken by later ones, undoes nothing", async () => {
  const tokens = [await tokenInUse(), ...(await times(3, () => home.clientToken(app)))];
  await c.failObjects({ call: "update_mirror", times: 2, slowMs: 1000 });
  await Promise.all(tokens.map((token) => revoke(home, app, token)));
  await assertRevoked(...tokens);
});

test("a change is not acknowledged while a mirror that lacks it may still answer", async () => {
  const token = await tokenInUse();
  await c.failObjects({ call: "update_mirror" });
  let isAcknowledged = false;
  const { mirrors } = await c.counters();
  const revoking = revoke(home, app, token).then(() => (isAcknowledged = true));
  await eventually(
    "pushes have been retried",
    async () => (await c.counters()).mirrors > mirrors + 6,
  );
  assert.equal(isAcknowledged, false);
  await c.advance(21);
  await revoking;
  await assertRevoked(token);
});

test("a restarted mirror keeps its copy, and goes on taking pushes", async () => {
  const [earlier, later] = [await tokenInUse(), await home.clientToken(app)];
  await revoke(home, app, earlier);
  await c.restart();
  await revoke(home, app, later);
  await assertRevoked(earlier, later);
});

test("after the directory is restored, mirrors follow its new history, even past the old revision", async () => {
  const [forgiven, doomed] = [await tokenInUse(), await home.clientToken(app)];
  const directory = await objectNamed("directory");
  const backup = await c.sql(directory, "SELECT * FROM rows");
  await revoke(home, app, forgiven);
  await c.failObjects({ call: "renew_lease" });
  await c.advance(30);
  await c.sql(directory, "DELETE FROM rows");
  for (const { key, value, expires } of backup)
    await c.sql(directory, "INSERT INTO rows VALUES (?, ?, ?)", key, value, expires);
  await c.admin("POST", "tokens/revoke", {
    ids: [decodeJwt(doomed).jti, "a", "b", "c"],
    expires_at: c.now() + 60,
  });
  await c.restart();
  await assertRevoked(doomed);
  assert.equal(await statusOf(far, forgiven), 200);
  assert.equal((await far.counters()).directory, 0);
});

test("restoring an export into a live deployment ends no token, and mirrors still follow", async () => {
  const [kept, doomed] = [await tokenInUse(), await home.clientToken(app)];
  await c.admin("POST", "import", { restore: true, roles: [{ name: "ROLE_OLD", created_at: 1 }] });
  const later = await far.clientToken(app);
  for (const token of [doomed, later]) await revoke(home, app, token);
  await assertRevoked(doomed, later);
  for (const token of [kept, await far.clientToken(app)])
    assert.equal(await statusOf(far, token), 200);
});

for (const [call, old] of [
  ["read_mirror", "mirror"],
  ["renew_lease", "directory"],
]) {
  test(`while the ${old} still runs the first release, isolates ask the directory`, async () => {
    await c.failObjects({ call, unknown: true });
    const token = await tokenInUse();
    await revoke(home, app, token);
    await assertRevoked(token);
    assert.ok((await c.events({ event: "mirror_unreachable" })).length > 0);
  });
}

test("renewals go on without traffic, and stop within the hour", async () => {
  await tokenInUse();
  assert.ok((await c.count(() => c.advance(50 * 60))).directory > 0);
  await c.advance(10 * 60);
  const { directory, mirrors } = await c.count(async () => {
    for (let step = 0; step < 5; step++) await c.advance(600);
  });
  assert.deepEqual([directory, mirrors], [0, 0]);
});

test("a feed of several pages reaches a mirror whole", async () => {
  const token = await tokenInUse();
  await c.advance(2 * actors.HOUR);
  for (let batch = 0; batch < 6; batch++) {
    const ids = Array.from({ length: 1000 }, (_, index) => `${batch}-${index}`);
    await c.admin("POST", "tokens/revoke", { ids, expires_at: c.now() + 60 });
  }
  await revoke(home, app, token);
  await assertRevoked(token);
});

test("self-registered clients do not crowd the operator's out of a mirror", async () => {
  await times(40, (n) => {
    const client_id = n % 2 ? `mcp_${n}` : `https://assistant.example.com/${n}`;
    const attributes = { padding: "x".repeat(15_000) };
    return c.admin("POST", "clients", {
      client_id,
      public: true,
      self_registered: true,
      attributes,
    });
  });
  const attributes = { padding: "x".repeat(15_500) };
  const clients = [];
  for (const client_id of ["billing", "ledger", "web"])
    clients.push(await addApp(c, { client_id, attributes }));
  await c.settle();
  await tokenInUse();
  for (const client of clients)
    assert.equal((await far.count(() => far.clientToken(client))).kvReads, 0, client[0]);
});
