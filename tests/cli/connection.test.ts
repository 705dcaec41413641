// How the command line treats its admin token and a server that misbehaves, against a stand-in.
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { freePort, startOrigin } from "../support/index.ts";
import { edgewarden, folder, operatorOf } from "./support.ts";

const EMPTY_PAGE = '{"format": 1, "items": [], "next": null}';

async function standIn(t, handler) {
  const server = await startOrigin(handler);
  t.after(() => server.stop());
  return server;
}

test("a local server gets the token of .dev.vars, then the demo's", async (t) => {
  const server = await standIn(t, (request, response) => {
    const isKnown = request.headers.authorization === "Bearer from-the-demo";
    response
      .writeHead(isKnown ? 200 : 401)
      .end(isKnown ? EMPTY_PAGE : '{"error": "invalid_token"}');
  });
  const cwd = folder({ ".dev.vars": 'EDGEWARDEN_ADMIN_TOKEN="from-dev-vars"\r\n' });
  const refused = await edgewarden(`role list --url ${server.url}`, { cwd });
  assert.deepEqual(
    [refused.code, server.last().headers.authorization],
    [4, "Bearer from-dev-vars"],
  );

  const env = {
    EDGEWARDEN_STATE: folder({ "secrets.env": "EDGEWARDEN_ADMIN_TOKEN=from-the-demo\n" }),
  };
  assert.equal((await edgewarden(`role list --url ${server.url}`, { cwd, env })).code, 0);
});

test("429 and 503 are retried", async (t) => {
  const statuses = [429, 503, 200];
  const server = await standIn(t, (_, response) =>
    response.writeHead(statuses.shift()!, { "retry-after": "0" }).end(EMPTY_PAGE),
  );
  assert.deepEqual(await operatorOf(server).json("client list"), { items: [] });
  assert.equal(server.requests.length, 3);
});

test("a redirect is not followed", async (t) => {
  const elsewhere = await standIn(t, undefined);
  const server = await standIn(t, (_, response) =>
    response.writeHead(307, { location: elsewhere.url }).end(),
  );
  assert.equal((await operatorOf(server).run("client list")).code, 3);
  assert.equal(elsewhere.requests.length, 0);
});

test("a server that is down gives exit code 3, and JSON if that was asked for", async () => {
  const { code, stdout } = await operatorOf({ url: `http://127.0.0.1:${await freePort()}` }).run(
    "key list --json",
  );
  assert.deepEqual([code, JSON.parse(stdout).error], [3, "unreachable"]);
});

test("an export that breaks off leaves no file", async (t) => {
  const server = await standIn(t, (request, response) =>
    response.writeHead(request.url.includes("users") ? 500 : 200).end(EMPTY_PAGE),
  );
  const cwd = folder();
  assert.equal((await operatorOf(server).run("export backup.json", { cwd })).code, 3);
  assert.deepEqual(readdirSync(cwd), []);
});
