// `edgewarden login` and `logout`: the test plays the administrator's browser.
import assert from "node:assert/strict";
import { existsSync, readFileSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { ADMIN_TOKEN, startOrigin, startWorker } from "../support/index.ts";
import { type Result, edgewarden, folder } from "./support.ts";

const config =
  (more = "") =>
  ({ demo }: { demo: string }) =>
    `${demo}\n[revocation]\nwindow = "1s"\n${more}`;
const w = await startWorker({ config: config(), demoData: true });
after(() => w.stop());

const HOME = folder();
const LOGINS = join(HOME, ".config", "edgewarden");
const env = { HOME, EDGEWARDEN_URL: w.url };
const run = (args: string, more = {}) => edgewarden(args, { env: { ...env, ...more } });
const savedFile = () => join(LOGINS, readdirSync(LOGINS)[0]);
const saved = () => JSON.parse(readFileSync(savedFile(), "utf8"));
const statusWith = async (token: string) =>
  (await w.tryAdmin("GET", "roles", undefined, { token })).status;
const tryRefresh = (refresh_token: string) =>
  w.call("/oauth/token", {
    form: { grant_type: "refresh_token", client_id: "edgewarden:cli", refresh_token },
  });

/** Runs `login`, and answers in a browser at the link that it prints. */
async function login(approve = "true"): Promise<Result> {
  const link = Promise.withResolvers<string>();
  const finished = edgewarden("login", {
    env,
    onRemark: (text) => /http:\S+(?=\n)/.exec(text)?.forEach((url) => link.resolve(url)),
  });
  void finished.then(({ stderr }) => link.reject(new Error(stderr)));
  const browser = w.userAgent();
  const signIn = await browser.visit(await link.promise);
  const code = await browser.submit(signIn, {
    username: "demo-admin",
    password: "demo-admin-password",
  });
  const request = await browser.submit(code);
  assert.match(request.text, /Edgewarden command line/);
  await browser.submit(request, { approve });
  return finished;
}

test("without a login, a command says how to get one, and a denied one stores nothing", async () => {
  const refused = await run("role list");
  assert.equal(refused.code, 4);
  assert.match(refused.stderr, /run `edgewarden login`/);
  assert.match((await run("logout")).stdout, /not signed in/);
  const denied = await login("false");
  assert.equal(denied.code, 4);
  assert.match(denied.stderr, /denied in the browser/);
  assert.ok(!existsSync(LOGINS));
  assert.equal((await run("login", { HOME: undefined })).code, 2);
});

test("an administrator works under their own name, with the admin token deleted", async () => {
  await w.restart({ vars: { EDGEWARDEN_ADMIN_TOKEN: undefined } });
  const { code, stdout, stderr } = await login();
  assert.deepEqual([code, stdout], [0, `Signed in to ${w.url} as demo-admin.\n`]);
  assert.match(stderr, /the code [A-Z]{4}-[A-Z]{4}/);
  assert.equal(statSync(savedFile()).mode & 0o777, 0o600);
  assert.equal(statSync(LOGINS).mode & 0o777, 0o700);

  assert.equal((await run("role create ROLE_STAFF")).code, 0);
  const token = saved().access_token;
  const [event] = (await w.admin("GET", "audit?limit=1", undefined, { token })).items;
  assert.deepEqual([event.event, event.actor], ["role_created", "user demo-admin"]);
  assert.equal((await w.call("/api/x", { token })).status, 401);
  await w.restart({ vars: { EDGEWARDEN_ADMIN_TOKEN: ADMIN_TOKEN } });
});

test("the login goes to no other server, and a variable takes its place", async (t) => {
  const other = await startOrigin();
  t.after(() => other.stop());
  assert.equal((await run(`role list --url ${other.url}`)).code, 4);
  assert.equal(other.requests.length, 0);
  assert.equal((await run("role list", { EDGEWARDEN_ADMIN_TOKEN: "wrong" })).code, 4);
});

test("an expired or revoked access token is refreshed, by parallel commands too", async () => {
  const before = saved();
  await w.advance(3600);
  const results = await Promise.all([run("role list"), run("user list"), run("client list")]);
  assert.deepEqual(
    results.map(({ code, stderr }) => [code, stderr]),
    results.map(() => [0, ""]),
  );
  assert.notEqual(saved().refresh_token, before.refresh_token);
  assert.equal(readdirSync(LOGINS).length, 1);
  await w.advance(60);
  await w.admin("POST", "tokens/revoke", { token: saved().access_token });
  assert.equal((await run("role list")).code, 0);
});

test("a second login revokes the first, and logout revokes that one", async () => {
  const first = saved();
  assert.equal((await login()).code, 0);
  assert.equal((await tryRefresh(first.refresh_token)).status, 400);
  const second = saved();
  assert.equal(await statusWith(second.access_token), 200);
  assert.deepEqual(await run("logout"), {
    code: 0,
    stdout: `Signed out of ${w.url}.\n`,
    stderr: "",
  });
  assert.deepEqual(readdirSync(LOGINS), []);
  assert.equal(await statusWith(second.access_token), 401);
  assert.equal((await tryRefresh(second.refresh_token)).status, 400);
});

test("a login ends after 12 hours, and a local admin token still works then", async () => {
  await login();
  await w.advance(12 * 3600 + 1);
  const ended = await run("role list");
  assert.equal(ended.code, 4);
  assert.match(ended.stderr, /run `edgewarden login` again/);
  const cwd = folder({ ".dev.vars": `EDGEWARDEN_ADMIN_TOKEN=${ADMIN_TOKEN}` });
  assert.equal((await edgewarden("role list", { cwd, env })).code, 0);
});

test("a damaged file is named and not quoted, and logout removes it", async () => {
  writeFileSync(savedFile(), '{"expires_at": "hunter2"}');
  const { code, stderr } = await run("role list");
  assert.equal(code, 4);
  assert.match(stderr, /\.json is damaged/);
  assert.doesNotMatch(stderr, /hunter2/);
  assert.match((await run("logout")).stderr, /could not be revoked/);
  assert.deepEqual(readdirSync(LOGINS), []);
});

test("with a host for the console, login is refused until the operator allows it", async () => {
  const url = `http://localhost:${w.port}`;
  await w.restart({ config: config(`[admin]\nurl = "${url}"`) });
  env.EDGEWARDEN_URL = url;
  const refused = await run("login");
  assert.equal(refused.code, 4);
  assert.match(refused.stderr, /Set `cli_login = true`/);
  await w.restart({ config: config(`[admin]\nurl = "${url}"\ncli_login = true`) });
  assert.equal((await login()).code, 0);
  assert.equal((await run("role list")).code, 0);
});

test("slow_down lengthens the pause, and a logout that gets no answer keeps the file", async () => {
  const polls: number[] = [];
  const server = await startOrigin((request, response) => {
    const answer = (status: number, body: object) =>
      response.writeHead(status).end(JSON.stringify(body));
    if (request.url === "/oauth/device_authorization")
      return answer(200, { user_code: "A", verification_uri_complete: "/", interval: 1 });
    if (polls.push(Date.now()) === 1) return answer(400, { error: "slow_down" });
    return answer(200, { access_token: "a", refresh_token: "r" });
  });
  const elsewhere = { EDGEWARDEN_URL: server.url, XDG_CONFIG_HOME: folder() };
  const { stdout } = await run("login --json", elsewhere).finally(() => server.stop());
  assert.ok(polls[1] - polls[0] >= 5900);
  assert.equal((await run("logout", elsewhere)).code, 3);
  assert.ok(existsSync(JSON.parse(stdout).file));
});
