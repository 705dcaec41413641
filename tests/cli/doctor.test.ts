// `edgewarden doctor`, against the Worker and against loopback stand-ins for Cloudflare's edge.
import assert from "node:assert/strict";
import type { RequestListener } from "node:http";
import { after, test } from "node:test";
import { freePort, startOrigin, startWorker } from "../support/index.ts";
import { edgewarden, folder, operatorOf } from "./support.ts";

const REDACTING = "[observability]\nenabled = true\nredact_query_string = true";
const answer =
  (status: number, headers = {}): RequestListener =>
  (_, response) =>
    response.writeHead(status, headers).end();

const standIns = {
  closed: await startOrigin(answer(403)),
  open: await startOrigin(answer(200)),
  lost: await startOrigin(answer(404)),
  trusting: await startOrigin((request, response) =>
    response.writeHead(request.headers["x-auth-user"] ? 200 : 401).end(),
  ),
  redirecting: await startOrigin(answer(301, { location: "https://127.0.0.1/" })),
  /** A deployment with every fault that only Cloudflare shows. */
  edge: await startOrigin((request, response) => {
    if (/^(Java|Python)/.test(request.headers["user-agent"]!))
      return response.writeHead(403).end("error code: 1010");
    const documents: Record<string, object> = {
      "/oauth/health": { checks: { configuration: "ok", secrets: "ORIGIN_SECRET is missing" } },
      "/.well-known/openid-configuration": { issuer: "https://other.example.com" },
      "/oauth/admin/api/deployment": { cache_works: false, admin_token_set: true },
    };
    return response.end(JSON.stringify(documents[request.url!]));
  }),
};
const w = await startWorker({ demoData: true });
after(() => Promise.all([w, ...Object.values(standIns)].map((server) => server.stop())));

const guarding = (name: string, url: string) =>
  `[origins.${name}]\nurl = "${url}"\n[[routes]]\npath = "/${name}/orders/{id}"\nstrip_prefix = "/${name}"\norigin = "${name}"\naccess = "isUser()"\n`;
const portOf = ({ url }: { url: string }) => new URL(url).port;
const summary = (checks: any[]) => checks.map(({ check, status }) => `${check} ${status}`);

test("a sound deployment passes, with a warning while the admin token is set", async () => {
  const cwd = folder({
    "edgewarden.toml": `issuer = "${w.url}"\n${guarding("app", standIns.closed.url)}`,
    "wrangler.toml": REDACTING,
  });
  const { run, json } = operatorOf(w);
  const command = `doctor --http-port ${portOf(standIns.redirecting)}`;
  const strict = await run(`${command} --strict`, { cwd });
  assert.equal(strict.code, 1);
  assert.match(strict.stdout, /^warning +admin_token .*\n +Fix: .*wrangler secret delete/m);

  await w.restart({ vars: { EDGEWARDEN_ADMIN_TOKEN: undefined } });
  const env = { EDGEWARDEN_URL: "", EDGEWARDEN_ADMIN_TOKEN: await w.clientToken("demo-ops") };
  assert.deepEqual(
    summary((await json(`${command} --strict`, { cwd, env })).checks),
    "health issuer hosts user_agents plain_http cache admin_token logs origins"
      .split(" ")
      .map((check) => `${check} ok`),
  );
});

test("each fault is found and has a fix, and no origin gets the admin token", async () => {
  const { edge, trusting, open, lost, closed } = standIns;
  const cwd = folder({
    "edgewarden.toml": `issuer = "${closed.url}"\n[identity]\nprefix = "X-Auth-"
${guarding("trusting", trusting.url)}${guarding("open", open.url)}${guarding("lost", lost.url)}`,
    "wrangler.toml": "[observability]\nenabled = true",
  });
  const { code, stdout } = await operatorOf(edge).run(`doctor --json --http-port ${portOf(edge)}`, {
    cwd,
  });
  const { checks } = JSON.parse(stdout);
  assert.equal(code, 1);
  assert.deepEqual(summary(checks), [
    "health failed",
    "issuer failed",
    "hosts ok",
    "user_agents failed",
    "plain_http warning",
    "hosts failed",
    "cache warning",
    "admin_token warning",
    "logs failed",
    "origins failed",
    "origins failed",
    "origins warning",
  ]);
  for (const { status, fix } of checks) assert.equal(Boolean(fix), status !== "ok");
  assert.match(stdout, /ORIGIN_SECRET is missing[^]*Java\/1\.8.* and Python-urllib/);
  assert.match(stdout, /`trusting` believes forged[^]*`open` serves/);
  assert.deepEqual(
    trusting.requests.map(({ method, url, headers }) => [method, url, headers.authorization]),
    Array.from({ length: 2 }, () => ["GET", "/orders", undefined]),
  );
});

test("a deployment that does not answer fails, and one that is not named is asked for", async () => {
  const url = `http://127.0.0.1:${await freePort()}`;
  const cwd = folder({ "edgewarden.toml": guarding("app", url) });
  const down = await edgewarden(`doctor --url ${url} --json`, { cwd });
  assert.deepEqual(
    [down.code, summary(JSON.parse(down.stdout).checks)],
    [1, ["health failed", "logs skipped", "origins skipped"]],
  );
  assert.equal((await edgewarden("doctor", { cwd })).code, 2);
});
