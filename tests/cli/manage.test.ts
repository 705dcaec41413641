// Running a deployment from the command line: clients, users, roles, keys and tokens.
import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { after, test } from "node:test";
import { decodeJwt, jwtVerify } from "jose";
import { userWithFactor } from "../support/accounts.ts";
import { startWorker } from "../support/index.ts";
import { folder, operatorOf } from "./support.ts";

const w = await startWorker({ demoData: true });
after(() => w.stop());
const { run, json } = operatorOf(w);

test("a new client's secret is shown once and gets a token that reaches the origin", async () => {
  const { secret } = await json("client create reports/nightly --scope photos:read");
  const shown = (await run("client show reports/nightly")).stdout;
  assert.match(shown, /^created_at +\d{4}-\d\d-\d\dT[\d:]{8}Z$/m);
  assert.ok(!shown.includes(secret));
  const { stdout } = await run("token get reports/nightly", { input: `${secret}\n` });
  assert.equal(
    (await w.call("/api/photos/echo", { token: stdout.trim() })).body.headers["x-identity-client"],
    "reports/nightly",
  );
  assert.equal((await run("token get reports/nightly", { input: "wrong\n" })).code, 4);
  assert.equal((await run("client create reports/nightly")).code, 6);
});

test("an update changes only the fields that it names", async () => {
  await json(
    "client create portal --public --redirect-uri https://a.example/cb?x=1,2 --scope a,b --name Portal",
  );
  const client = await json([
    "client",
    "update",
    "portal",
    "--scope",
    "c",
    "--name",
    "",
    "--enabled=false",
    "--set",
    "refresh_idle_ttl=600",
  ]);
  assert.deepEqual(
    [client.scopes, client.name, client.enabled, client.refresh_idle_ttl],
    [["c"], null, false, 600],
  );
  assert.deepEqual(
    [client.redirect_uris, client.grant_types],
    [["https://a.example/cb?x=1,2"], ["authorization_code", "refresh_token"]],
  );
  assert.match(
    (await run("client list port")).stdout,
    /^CLIENT_ID .*\nportal +standard +false .*\n$/,
  );

  const invalid = await run("client update portal --access-token-ttl 0");
  assert.equal(invalid.code, 1);
  assert.match(invalid.stderr, /access_token_ttl/);
  await json("client delete portal");
  assert.equal((await run("client show portal")).code, 5);
});

test("a secret is replaced without downtime", async () => {
  const env = { EDGEWARDEN_CLIENT_SECRET: "chosen: 100% + more" };
  const { secrets } = await json("client create rotating --scope a --own-secret", { env });
  const { secret } = await json("client add-secret rotating");
  await json("token get rotating", { env });
  await json(`client remove-secret rotating ${secrets[0].id}`);
  assert.equal((await run("token get rotating", { env })).code, 4);
  await json("token get rotating", { input: secret });
});

test("a user is created with a role, signs in, is signed out and is deleted", async () => {
  await json("role create ROLE_CURATOR --permission album:edit");
  assert.deepEqual(
    (await json("role update ROLE_CURATOR --permission album:edit,album:share")).permissions,
    ["album:edit", "album:share"],
  );
  assert.equal((await run("user create curator")).code, 2);
  await json("user create curator --role ROLE_CURATOR --email curator@example.com", {
    input: "first password\r\n",
  });

  const { access_token: token } = await json(
    "token get demo-app --user curator --scope photos:read",
    { input: "demo-app-secret\nfirst password\n" },
  );
  assert.deepEqual((decodeJwt(token).authorities as string[]).toSorted(), [
    "ROLE_CURATOR",
    "album:edit",
    "album:share",
  ]);
  assert.deepEqual(
    (await json("user logins curator@example.com")).items.map((login) => login.client_id),
    ["demo-app"],
  );
  assert.deepEqual((await json("user approvals curator")).items, []);
  await json("user sign-out curator");
  assert.equal((await run("token inspect", { input: token })).code, 1);

  await json("user password curator", { env: { EDGEWARDEN_PASSWORD: "curator-password" } });
  await json("user update curator --set locked=true");
  await json("user unlock curator");
  await w.signIn("curator");
  await json("user delete curator");
  await json("role delete ROLE_CURATOR");
  assert.deepEqual(
    [(await run("user show curator")).code, (await json("role list ROLE_CUR")).items],
    [5, []],
  );
});

test("an invited user is created, and sets a password through the link", async () => {
  const { stdout } = await run("user invite guest --role ROLE_USER");
  const browser = w.userAgent();
  const chosen = { new_password: "guest-password", confirm_password: "guest-password" };
  await browser.submit(await browser.visit(/^http\S+/m.exec(stdout)![0]), chosen);
  assert.deepEqual(decodeJwt((await w.signIn("guest")).access_token).authorities, ["ROLE_USER"]);
});

test("a user's second factors are reset", async () => {
  await w.admin("POST", "import", { restore: true, users: [userWithFactor("forgetful")] });
  assert.equal((await json("user show forgetful")).factors.authenticator, true);
  await json("user reset-factors forgetful");
  assert.equal((await json("user show forgetful")).factors.authenticator, false);
});

test("namesakes in two populations are managed apart", async () => {
  await json("user create twin --no-password");
  await json("user create twin --no-password --user-type staff");
  await json("user update twin --user-type staff --disabled");
  assert.deepEqual(
    (await json("user list twin")).items.map((user) => [user.user_type, user.disabled]),
    [
      [null, false],
      ["staff", true],
    ],
  );
});

test("a token is inspected, explained and revoked", async () => {
  const [input, other] = [await w.clientToken(), await w.clientToken()];
  assert.equal((await json("token inspect", { input })).client_id, "demo-service");
  assert.equal((await json("explain GET /api/photos --token", { input })).allowed, true);
  assert.match(
    (await run("explain POST /api/photos --token", { input })).stdout,
    /Refused with 403[^]*false +hasScope\('photos:write'\)/,
  );

  await json("token revoke", { input });
  const { jti, exp } = decodeJwt(other);
  await json(`token revoke --id ${jti} --expires-at ${exp}`);
  for (const token of [input, other])
    assert.equal((await w.call("/api/echo", { token })).status, 401);
});

test("keys are rotated, imported and withdrawn", async () => {
  const before = (await json("key list")).items.map((key) => key.kid);
  const pending = (await json("key rotate")).items.find((key) => key.state === "pending");
  assert.ok(!before.includes(pending.kid));
  await json(`key withdraw ${pending.kid}`);
  assert.ok(!(await json("key reseal")).items.some((key) => key.kid === pending.kid));

  const { privateKey, publicKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  await json("key import old.pem", {
    cwd: folder({ "old.pem": privateKey.export({ type: "pkcs1", format: "pem" }) }),
  });
  await jwtVerify(await w.clientToken("demo-spring"), publicKey);
  const secret = "the old server's shared signing secret";
  await json("key import --hmac", { input: secret });
  await jwtVerify(await w.clientToken("demo-spring"), Buffer.from(secret));
});

test("a wrong admin token gives exit code 4", async () => {
  assert.equal((await run("user list", { env: { EDGEWARDEN_ADMIN_TOKEN: "wrong" } })).code, 4);
});

test("a user's text cannot command the terminal or reorder a line, in any form of output", async () => {
  const attributes = { nickname: "\u009b2J\u007f" };
  const username = "mallory\u202enimda";
  const { id } = await w.admin("POST", "users", { username, attributes });
  for (const command of [`user show ${id}`, `user show ${id} --json`, "user list", "export"]) {
    const { stdout } = await run(command);
    assert.match(stdout, /mallory/);
    assert.doesNotMatch(stdout, /[\u007f-\u009f\u202e]/, command);
  }
  assert.partialDeepStrictEqual(await json(`user show ${id}`), { username, attributes });
  const { users } = JSON.parse((await run("export")).stdout);
  assert.partialDeepStrictEqual(users, [{ username, attributes }]);
});
