// An MCP route: its metadata and challenges, the rules for calls, and filtered lists.
import assert from "node:assert/strict";
import type { ServerResponse } from "node:http";
import { test } from "node:test";
import { judging } from "../gateway/support.ts";
import { REGISTRATION, rpc, startMcp, toolCall } from "./support.ts";

const { w, url, addUser, tokensFor, ...site } = await startMcp(`
${REGISTRATION}
[[routes]]
path = "/mcp"
access = "isUser()"
[routes.mcp]
scopes = ["photos:read"]
resources = { "photo://public/*" = "permitAll", "*" = "hasRole('ADMIN')" }
prompts = { "caption" = "permitAll" }
[routes.mcp.tools]
"get_*" = "permitAll"
"get_secret_*" = "hasRole('ADMIN')"
"get_secret_recipe" = "permitAll"
"share" = "arguments.days <= 30"
"resize" = "arguments.force != true"
"upload" = "hasScope('photos:write')"

[[routes]]
path = "/other"
access = "isUser()"
mcp = { tools = { "*" = "permitAll" } }

[[routes]]
path = "/files"
access = "permitAll"
[routes.mcp]
prompts = { "summary" = "arguments.words <= 100" }
[routes.mcp.resources]
"file:///*" = "permitAll"
"file:///*.key" = "denyAll"
"file:///home/root/*" = "denyAll"
"note://all/Café menus/*" = "permitAll"
"note://all/{id}" = "permitAll"
"search://notes?q=*" = "permitAll"
[routes.mcp.tools]
"mine" = "isUser()"
"paid" = "claims.plan == 'pro' and arguments.count < 3"
"team" = "arguments.team == claims.team"
"either" = "claims.plan == 'pro' or not (arguments.count > 3)"
"both" = "hasScope('a') and hasScope('b')"
"admin" = "hasScope('a') and hasRole('ADMIN')"

[[routes]]
path = "/scoped"
access = "hasScope('a')"
mcp = { scopes = ["b"], tools = { "*" = "permitAll" } }
`);
const { passes, stops } = judging(w);
const user = await addUser();
const token: string = (await tokensFor(user, { scope: "photos:read" })).access_token;
const METADATA = `${w.issuer}/.well-known/oauth-protected-resource/mcp`;
const NAMES = ["get_photo", "get_secret_plan", "share", "upload", "delete_photo"];
const LIST = JSON.stringify({
  jsonrpc: "2.0",
  id: 7,
  result: { tools: NAMES.map((name) => ({ name })), cacheScope: "public" },
});
const VISIBLE = { tools: [{ name: "get_photo" }, { name: "share" }], cacheScope: "private" };

test("the challenge leads to the metadata, which is also at the root", async () => {
  const { headers } = await stops(401, "/mcp", { json: rpc("initialize") });
  const challenge = headers.get("www-authenticate")!;
  assert.ok(challenge.includes(`resource_metadata="${METADATA}"`), challenge);
  assert.ok(challenge.includes(`scope="photos:read"`), challenge);
  for (const address of [METADATA, "/.well-known/oauth-protected-resource"]) {
    const { body } = await w.call(address);
    assert.deepEqual([body.resource, body.authorization_servers], [url, [w.issuer]]);
  }
});

test("the route takes only tokens for its own URL, and they work nowhere else", async () => {
  const forOther = await tokensFor(user, { resource: `${w.issuer}/other` });
  await stops(401, "/mcp", { token: forOther.access_token, json: rpc("ping") });
  await passes("/other", { token: forOther.access_token, json: rpc("ping") });
  await stops(401, "/api/photos", { token });
  await stops(401, `/mcp?access_token=${token}`, { json: rpc("ping") });
  await stops(403, "/mcp", { token, json: rpc("ping"), headers: { origin: "https://a.example" } });
});

test("an operator's client names the route as its resource, and an unknown one is ignored", async () => {
  await site.addClient("script", { grant_types: ["password"] });
  const tokenFor = async (resource: string) =>
    (await w.signIn(user.username, { resource }, ["script", site.secrets.script])).access_token;
  await passes("/mcp", { token: await tokenFor(url), json: rpc("ping") });
  await stops(401, "/api/photos", { token: await tokenFor(url) });
  const ordinary = await tokenFor("https://elsewhere.example/");
  await passes("/api/photos", { token: ordinary });
  await stops(401, "/mcp", { token: ordinary, json: rpc("ping") });
});

test("the most specific pattern decides, and a tool that matches none is refused", async () => {
  for (const name of ["get_photo", "get_secret_recipe"])
    await passes("/mcp", { token, json: toolCall(name) });
  for (const name of ["get_secret_plan", "delete_photo", "GET_photo", ""]) {
    const { body } = await stops(403, "/mcp", { token, json: toolCall(name) });
    assert.deepEqual([body.id, body.error.code], [7, -32003]);
  }
});

test("a rule reads the arguments, however their keys are spelt", async () => {
  await passes("/mcp", { token, json: toolCall("share", { days: 30 }) });
  await passes("/mcp", { token, json: toolCall("resize", { force: false }) });
  for (const json of [
    toolCall("share", { days: 31 }),
    toolCall("share", {}),
    toolCall("resize", { force: true }),
    toolCall("resize", { Force: true }),
    rpc("tools/call", { name: "resize", Arguments: { force: true } }),
  ]) {
    const before = w.origin.requests.length;
    const { status } = await w.call("/mcp", { token, json });
    assert.ok([400, 403].includes(status), `${status} ${JSON.stringify(json)}`);
    assert.equal(w.origin.requests.length, before);
  }
});

test("resources and prompts have rules too", async () => {
  await passes("/mcp", { token, json: rpc("resources/read", { uri: "photo://public/1" }) });
  await passes("/mcp", { token, json: rpc("prompts/get", { name: "caption" }) });
  for (const uri of ["photo://private/1", "file://public/%2e%2e/private"])
    await stops(403, "/mcp", { token, json: rpc("resources/read", { uri }) });
  await stops(403, "/mcp", { token, json: rpc("prompts/get", { name: "other" }) });
});

test("a missing scope gets a challenge that names every scope to ask for", async () => {
  const { headers } = await stops(403, "/mcp", { token, json: toolCall("upload") });
  const challenge = headers.get("www-authenticate")!;
  assert.match(challenge, /error="insufficient_scope"/);
  assert.ok(challenge.includes(`resource_metadata="${METADATA}"`), challenge);
  const scope = /scope="([^"]*)"/.exec(challenge.replace("insufficient_scope", ""))![1];
  assert.equal(scope, "photos:read photos:write");
  const wider = await tokensFor(user, { scope });
  await passes("/mcp", { token: wider.access_token, json: toolCall("upload") });
});

test("batches, ambiguous messages and headers that disagree are refused", async () => {
  const json = toolCall("get_photo");
  await stops(400, "/mcp", { token, json: [json] });
  await stops(400, "/mcp", { token, json: { ...rpc("ping"), Method: "tools/call" } });
  await stops(400, "/mcp", { token, json: { jsonrpc: "2.0", id: 1, Method: "tools/call" } });
  await stops(400, "/mcp", { token, json: rpc("tools/call", { Name: "delete_photo" }) });
  for (const headers of [{ "mcp-name": "delete_photo" }, { "mcp-method": "ping" }] as const) {
    const { body } = await stops(400, "/mcp", { token, json, headers });
    assert.equal(body.error.code, -32020);
  }
  const headers = { "mcp-method": "tools/call", "mcp-name": `=?base64?${btoa("get_photo")}?=` };
  await passes("/mcp", { token, json, headers });
});

test("a call is logged with its tool and verdict, and without its arguments", async () => {
  await passes("/mcp", { token, json: toolCall("get_logged", { note: "private words" }) });
  await stops(403, "/mcp", { token, json: toolCall("not_logged", { note: "private words" }) });
  const events = (await w.events({ event: "mcp_call" })).slice(-2);
  assert.deepEqual(
    events.map(({ name, verdict }) => [name, verdict]),
    [
      ["get_logged", "allowed"],
      ["not_logged", "refused"],
    ],
  );
  assert.doesNotMatch((await w.logs()).join("\n"), /private words/);
});

test("a revoked token stops working", async () => {
  const { access_token, refresh_token, client_id } = await tokensFor(user);
  await passes("/mcp", { token: access_token, json: rpc("ping") });
  await w.call("/oauth/revoke", { form: { token: refresh_token, client_id } });
  await stops(401, "/mcp", { token: access_token, json: rpc("ping") });
});

test("a list in JSON shows only what the caller may use", async () => {
  w.origin.on("/mcp", (_, response) =>
    response.writeHead(200, { "content-type": "application/json", etag: '"1"' }).end(LIST),
  );
  const { body, headers } = await w.call("/mcp", { token, json: rpc("tools/list") });
  assert.deepEqual([body.result, headers.get("etag")], [VISIBLE, null]);
});

for (const [kind, options] of [
  ["an answer", { json: rpc("tools/list") }],
  ["a resumed stream", { headers: { accept: "text/event-stream", "last-event-id": "1" } }],
] as const) {
  test(`a list in ${kind} is filtered, and no other event waits for it`, async () => {
    const progress =
      'event: message\ndata: {"jsonrpc":"2.0","method":"notifications/progress"}\n\n';
    let stream: ServerResponse;
    w.origin.on("/mcp", (_, response) => {
      stream = response.writeHead(200, { "content-type": "text/event-stream" });
      stream.write(progress);
    });
    const response = await w.fetch("/mcp", { token, ...options });
    const chunks = response.body!.pipeThrough(new TextDecoderStream()).values();
    assert.equal((await chunks.next()).value, progress);
    stream!.write(`id: 2\r\ndata: ${LIST.slice(0, 40)}`);
    stream!.end(`${LIST.slice(40)}\r\n\r\n`);
    const rest = (await Array.fromAsync(chunks)).join("");
    assert.deepEqual(JSON.parse(/^id: 2\ndata: (.*)\n\n$/.exec(rest)![1]).result, VISIBLE);
  });
}

async function tokenAt(path: string, scope = "photos:read"): Promise<string> {
  return (await tokensFor(user, { resource: w.issuer + path, scope })).access_token;
}
const scopeOf = (headers: Headers) =>
  / scope="([^"]*)"/.exec(headers.get("www-authenticate")!)?.[1];

test("a method that differs from a guarded one only in case or spaces is refused", async () => {
  for (const method of ["Tools/Call", "tools/call ", "tools/call\0", "TOOLS/LIST"])
    await stops(400, "/files", { json: rpc(method, { name: "mine" }) });
});

test("a query, a fragment or a double slash does not take a URI past its rule", async () => {
  for (const uri of ["file:///a.key#x", "file:///a.key?x", "file:///home//root/a"])
    await stops(403, "/files", {
      token: await tokenAt("/files"),
      json: rpc("resources/read", { uri }),
    });
});

test("a pattern for resources may hold characters that a URI encodes, or a query", async () => {
  for (const uri of [
    "note://all/Café menus/1",
    "note://all/Caf%C3%A9%20menus/1",
    "note://all/{id}",
    "search://notes?q=a",
  ])
    await passes("/files", { json: rpc("resources/read", { uri }) });
});

test("a subscription names only so many resources", async () => {
  const listen = (count: number) =>
    rpc("subscriptions/listen", {
      notifications: { resourceSubscriptions: Array(count).fill("file:///a") },
    });
  await passes("/files", { json: listen(1000) });
  await stops(400, "/files", { json: listen(1001) });
});

test("a prompt whose rule reads arguments can be completed", async () => {
  const ref = { type: "ref/prompt", name: "summary" };
  await passes("/files", { json: rpc("completion/complete", { ref }) });
  await stops(401, "/files", { json: rpc("prompts/get", { name: "summary" }) });
});

test("on a public route, a call that needs a caller says what is wrong with the token", async () => {
  await passes("/files", { token, json: rpc("ping") });
  const { headers } = await stops(401, "/files", { token, json: toolCall("mine") });
  assert.match(headers.get("www-authenticate")!, /error="invalid_token"/);
});

test("one challenge names all that a call needs, and none is sent if scopes cannot help", async () => {
  const forFiles = await tokenAt("/files");
  const both = await stops(403, "/files", { token: forFiles, json: toolCall("both") });
  assert.equal(scopeOf(both.headers), "a b");
  const admin = await stops(403, "/files", { token: forFiles, json: toolCall("admin") });
  assert.equal(admin.body.error.code, -32003);
  const scoped = await stops(403, "/scoped", {
    token: await tokenAt("/scoped", "b"),
    json: rpc("ping"),
  });
  assert.equal(scopeOf(scoped.headers), "a b");
});

test("a tool that no arguments could open is not listed", async () => {
  const tools = ["paid", "team", "either"].map((name) => ({ name }));
  w.origin.on("/files", (_, response) =>
    response
      .setHeader("content-type", "application/json")
      .end(JSON.stringify({ result: { tools } })),
  );
  const { body } = await w.call("/files", {
    token: await tokenAt("/files"),
    json: rpc("tools/list"),
  });
  assert.deepEqual(body.result.tools, [{ name: "either" }]);
});
