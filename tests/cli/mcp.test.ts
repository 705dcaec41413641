// From `init --mcp` to a tool call, and on to finding and blocking the client that made it.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { CheckedApi } from "../management/contract.ts";
import { startOrigin, startWorker } from "../support/index.ts";
import { ALLOW, PKCE, VERIFIER } from "../support/sign-in.ts";
import { edgewarden, folder, operatorOf } from "./support.ts";

const CALLBACK = "https://assistant.example.com/callback";
const TOOLS = { tools: [{ name: "list_photos" }, { name: "delete_photo" }] };
const server = await startOrigin((_, response) =>
  response
    .writeHead(200, { "content-type": "application/json" })
    .end(JSON.stringify({ jsonrpc: "2.0", id: 1, result: TOOLS })),
);
const cwd = folder();
const written = await edgewarden(`init --mcp --origin ${server.url}`, { cwd });
const configIn = (path: string) => readFileSync(join(path, "edgewarden.toml"), "utf8");
const w = await startWorker({ config: `${configIn(cwd)}\n[revocation]\nwindow = "1s"` });
after(() => Promise.all([w.stop(), server.stop()]));
const { run, json } = operatorOf(w);

const message = (method: string, params = {}) => ({ jsonrpc: "2.0", id: 1, method, params });
const rpc = (token: string | undefined, method: string, params?: object) =>
  w.call("/mcp", { token, json: message(method, params) });
const register = async (): Promise<string> => {
  const metadata = { client_name: "Assistant", redirect_uris: [CALLBACK] };
  return (await w.call("/oauth/register", { json: metadata })).body.client_id;
};
const authorizeUrl = (client_id: string) =>
  `/oauth/authorize?${new URLSearchParams({ client_id, response_type: "code", redirect_uri: CALLBACK, ...PKCE })}`;

async function tokenFor(client_id: string): Promise<string> {
  const browser = w.userAgent();
  const signIn = await browser.visit(authorizeUrl(client_id));
  const consent = await browser.submit(signIn, { username: "alice", password: "alice-password" });
  const { location } = await browser.submit(consent, ALLOW, { until: CALLBACK });
  const form = {
    grant_type: "authorization_code",
    client_id,
    code: location?.searchParams.get("code") ?? "",
    redirect_uri: CALLBACK,
    code_verifier: VERIFIER,
  };
  return (await w.call("/oauth/token", { form })).body.access_token;
}

test("init --mcp writes a valid configuration, at the path that the origin's URL has", async () => {
  assert.match(written.stdout, /127\.0\.0\.1:8787\/mcp [^]*wrangler deploy/);
  assert.equal((await edgewarden("check --strict", { cwd })).code, 0);
  const other = folder();
  await edgewarden("init --mcp --origin https://tools.example.com/v1/mcp", { cwd: other });
  assert.match(configIn(other), /^url = "https:\/\/tools.example.com"$[^]*^path = "\/v1\/mcp"$/m);
  for (const flags of ["https://a.example --site", "a.example", "https://a.example/**"])
    assert.equal((await edgewarden(`init --mcp --origin ${flags}`, { cwd: folder() })).code, 2);
});

test("a client registers, a user signs in, and the rules for tools hold", async () => {
  await json("user create alice", { input: "alice-password" });
  const challenge = (await rpc(undefined, "tools/list")).headers.get("www-authenticate");
  assert.match(challenge!, /resource_metadata=/);
  const token = await tokenFor(await register());
  assert.deepEqual((await rpc(token, "tools/list")).body.result.tools, [{ name: "list_photos" }]);
  assert.equal((await rpc(token, "tools/call", { name: "list_photos" })).status, 200);
  assert.equal(server.last().url, "/mcp");
  assert.equal((await rpc(token, "tools/call", { name: "delete_photo" })).status, 403);
});

test("explain judges a tool call for a self-registered client and for an ordinary one", async () => {
  await json("client create desk --public --scope mcp");
  assert.deepEqual((await w.admin("GET", "deployment")).route_scopes, ["mcp"]);
  for (const client of [await register(), "desk"]) {
    const explain = (name: string) =>
      run(
        `explain POST /mcp --user alice --client ${client} --body ${JSON.stringify(message("tools/call", { name }))}`,
      );
    assert.match((await explain("list_photos")).stdout, /^Allowed/);
    assert.match(
      (await explain("delete_photo")).stdout,
      /^Refused with 403[^]*true +isUser\(\)\n +false +hasRole\('ADMIN'\)/,
    );
  }
});

test("self-registered clients are listed apart, and survive --prune", async () => {
  const id = await register();
  const { stdout } = await run("client list --self-registered");
  assert.match(stdout, new RegExp(`^CLIENT_ID.*\n${id} +Assistant +true +${CALLBACK}\n$`));
  const api = new CheckedApi(w);
  const others = await api.all("clients", { self_registered: "false", limit: "1" });
  assert.deepEqual(
    others.map(({ client_id }) => client_id),
    ["desk"],
  );
  assert.equal(await api.status("GET", "clients?self_registered=yes"), 400);
  await json("apply - --prune", { input: "clients = []" });
  assert.partialDeepStrictEqual(await api.all("clients"), [{ client_id: id }]);
});

test("a blocked client loses its tokens and cannot come back until it is unblocked", async () => {
  const id = await register();
  const token = await tokenFor(id);
  await json(`client block ${id}`);
  assert.equal((await rpc(token, "tools/list")).status, 401);
  assert.equal((await w.userAgent().visit(authorizeUrl(await register()))).status, 400);
  await json(`client unblock ${id}`);
  assert.equal((await rpc(await tokenFor(id), "tools/list")).status, 200);
  assert.equal((await run("client block nobody")).code, 5);
});
