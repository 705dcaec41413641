// Rules that read a request's or a response's JSON body.
import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { postWithoutEnd } from "../robustness/endless.ts";
import { bearer, startGateway } from "./support.ts";

const { w, sign, passes, passesRaw, stops } = await startGateway(
  ({ origin }) => `
[origins.demo]
url = "${origin}"
assertion = true

[[routes]]
path = "/schools/{id}"
access = "hasRole('ADMIN')"
post_authorize = "returnObject.id%2==0"

[[routes]]
path = "/schools"
access = "isUser()"
post_filter = "filterObject.owner == authentication.name"

[[routes]]
path = "/pages"
access = "isUser()"
post_filter = { rule = "filterObject.owner == authentication.name", target = "data.items" }

[[routes]]
path = "/report"
access = "isUser()"
pre_filter = { rule = "filterObject%2==0", parameter = "ids" }

[[routes]]
path = "/orders"
access = "isUser()"
pre_filter = { rule = "filterObject%2==0", target = "ids" }

[[routes]]
path = "/transfers"
access = "isUser() and body.amount * body.times / body.parts <= 1000"

[[routes]]
path = "/profile"
access = "isUser() and body.admin != true"

[[routes]]
path = "/basket"
access = "isUser() and body.items[0].price <= 500"
pre_filter = { rule = "filterObject.public", target = "items" }

[[routes]]
path = "/pages/{owner}"
access = "isUser()"
lenient_paths = true
post_authorize = "#owner != 'root'"

[[routes]]
path = "/choices"
access = "isUser() and body.options.contains(body.choice)"

[[routes]]
path = "/actions"
access = "hasScope(body.action)"
`,
);
const token = await sign({ authorities: ["ROLE_ADMIN"], roles: ["ROLE_ADMIN"] });
const JSON_TYPE = { "content-type": "application/json" };
const TOO_LARGE = JSON.stringify([{ id: 2, text: "x".repeat(5 << 20) }]);
const posting = (body: string | Buffer, headers: Record<string, string> = JSON_TYPE) => ({
  method: "POST",
  token,
  body: body as BodyInit,
  headers,
});

function answering(body: string | Buffer, headers: Record<string, string> = {}, status = 200) {
  w.origin.on(/^\/(schools|pages)/, (_, response) =>
    response.writeHead(status, { ...JSON_TYPE, ...headers }).end(body),
  );
}

test("post_authorize passes one object and hides another, whatever the method", async () => {
  answering('{"id": 2}');
  assert.equal(await (await w.fetch("/schools/2", { token })).text(), '{"id": 2}');
  answering('{"id":3,"name":"hidden"}', { etag: '"hidden"', "x-name": "hidden" });
  for (const method of ["GET", "HEAD", "POST", "DELETE"]) {
    const response = await w.fetch("/schools/3", { token, method });
    assert.equal(response.status, 403);
    assert.doesNotMatch(`${[...response.headers]} ${await response.text()}`, /hidden/);
  }
});

test("post_filter keeps items byte for byte, and puts the headers right", async () => {
  const kept = '{"owner":"alice", "n":12345678901234567890123,"p":1.10,"é":"\\u00e9"}';
  const headers = { etag: '"1"', "last-modified": "yesterday", "cache-control": "max-age=60" };
  answering(`[{"owner":"bob"},${kept},{},7,null]`, headers);
  const response = await w.fetch("/schools", { token, headers: { "accept-encoding": "identity" } });
  assert.equal(await response.text(), `[${kept}]`);
  assert.deepEqual(
    ["content-length", ...Object.keys(headers)].map((name) => response.headers.get(name)),
    [String(Buffer.byteLength(kept) + 2), null, null, "no-store"],
  );
  const head = await w.fetch("/schools", { token, method: "HEAD" });
  assert.ok(
    [null, String(Buffer.byteLength(kept) + 2)].includes(head.headers.get("content-length")),
  );

  answering(`{"z":1.0,"data":{"items":[${kept},{"owner":"bob"}]}}`);
  const page = await (await w.fetch("/pages", { token })).text();
  assert.equal(page, `{"z":1.0,"data":{"items":[${kept}]}}`);
});

test("a compressed response is filtered too", async () => {
  answering(gzipSync('[{"owner":"bob"},{"owner":"alice"}]'), { "content-encoding": "gzip" });
  assert.deepEqual((await w.call("/schools", { token })).body, [{ owner: "alice" }]);
});

test("the origin is asked for the whole JSON, with no condition", async () => {
  answering("[]");
  const probes = { range: "bytes=0-9", "if-none-match": '"1"', "if-match": '"1"' };
  const seen = await passes("/schools", { token, headers: { ...probes, accept: "text/xml" } });
  for (const name of Object.keys(probes)) assert.equal(seen.headers[name], undefined);
  assert.match(seen.headers.accept!, /^application\/json/);
});

test("a response that a rule cannot read becomes 502, and errors pass", async () => {
  const cases: Parameters<typeof answering>[] = [
    ["<hidden/>", { "content-type": "text/xml" }],
    ["data: hidden\n\n", { "content-type": "text/event-stream" }],
    ['[{"owner":"hidden"'],
    ['[{"owner":"alice","owner":"hidden"}]'],
    ['[{"owner":"alice","Owner":"hidden"}]'],
    ['{"hidden":[]}'],
    [Buffer.from('["hidden\xff"]', "latin1")],
    [TOO_LARGE],
    ['["hidden"]', {}, 206],
    ["", { location: "/hidden" }, 302],
  ];
  for (const answer of cases) {
    answering(...answer);
    const response = await w.fetch("/schools", { token, redirect: "manual" });
    assert.equal(response.status, 502, String(answer[0]).slice(0, 40));
    assert.doesNotMatch(`${[...response.headers]} ${await response.text()}`, /hidden/);
  }
  answering("No such school", { "content-type": "text/plain" }, 404);
  const { status, body } = await w.call("/schools/9", { token });
  assert.deepEqual([status, body], [404, "No such school"]);
});

test("pre_filter thins a list in the query, in a form and in JSON", async () => {
  const ids = async (query: string) => {
    const { url } = await passes(`/report?${query}`, { token });
    return new URL(url, w.issuer).searchParams.getAll("ids").join();
  };
  assert.equal(await ids("ids=1,2,3,4&a=1"), "2,4");
  assert.equal(await ids("ids=1&ids=2&%69ds=3%2C6"), "2,6");
  assert.equal(await ids("ids=1,x"), "");
  assert.equal((await passes("/report?ids[]=1&ids[]=2", { token })).url, "/report?ids[]=2");
  const form = await passes("/report?ids=5,8", { token, form: { ids: "1,2", a: "b" } });
  assert.deepEqual([form.url, String(form.body)], ["/report?ids=8", "ids=2&a=b"]);
  const json = await passes("/orders", posting('{"ids": [1,2,3], "price": 1.50}'));
  assert.equal(String(json.body), '{"ids": [2], "price": 1.50}');
  assert.equal(json.headers["content-length"], String(json.bodyBytes));
});

test("no other spelling takes a list past pre_filter", async () => {
  for (const query of ["IDS=1", "ids[0]=1", "a=1;ids=1"])
    await stops(400, `/report?${query}`, { token });
  await stops(400, "/report", posting('{"ids":[1]}'));
  await stops(
    400,
    "/report",
    posting("--x", { "content-type": "multipart/form-data; boundary=x" }),
  );
  for (const body of ['{"IDS":[1]}', '{"ids":1}', '{"ids":"1,3"}'])
    await stops(400, "/orders", posting(body));
});

test("access reads the body, and overflow or division by zero allows nothing", async () => {
  const body = '{"amount": 500, "times": 4, "parts": 2, "ref": 99999999999999999999}';
  assert.equal(String((await passes("/transfers", posting(body))).body), body);
  for (const refused of [
    '{"amount":501,"times":4,"parts":2}',
    '{"amount":1,"times":1,"parts":0}',
    '{"amount":9223372036854775807,"times":2,"parts":1}',
    '{"amount":1000.5,"times":1,"parts":1}',
    "{}",
  ])
    await stops(403, "/transfers", posting(refused));
  await passes("/profile", posting('{"admin":false}'));
  await stops(403, "/profile", posting('{"Admin":true}'));
});

test("a request that a rule cannot read is refused", async () => {
  for (const body of ["{", '{"a":1,"a":2}', '{"a":1,"A":2}', `${"[".repeat(65)}${"]".repeat(65)}`])
    await stops(400, "/profile", posting(body));
  await stops(400, "/profile", posting("admin=1", { "content-type": "text/plain" }));
  const utf16 = { "content-type": "application/json; charset=utf-16" };
  await stops(400, "/profile", posting("{}", utf16));
  await stops(
    400,
    "/profile",
    posting(gzipSync("{}"), { ...JSON_TYPE, "content-encoding": "gzip" }),
  );
  const lines = [`Authorization: Bearer ${token}`, "Content-Type: application/json"];
  assert.equal(await postWithoutEnd(w.port, "/profile", lines, (4 << 20) + 1), 413);
  await stops(401, "/profile", { json: {} });
});

test("a caller whom no body could help is refused before the body is read", async () => {
  for (const credential of [[], ["Authorization: Bearer made-up"]]) {
    const lines = [...credential, "Content-Type: application/json"];
    assert.equal(await postWithoutEnd(w.port, "/profile", lines, 4 << 20), 401);
  }
});

test("a body that is JSON and a form at once is refused", async () => {
  const both = '{"admin":false,"note":"&admin=true&"}';
  for (const type of [
    "application/x-www-form-urlencoded+json",
    "application/x-www-form-urlencoded +json",
    "multipart/form-data+json; boundary=x",
  ])
    await stops(400, "/profile", posting(both, { "content-type": type }));
  await passes("/profile", posting(both, { "content-type": "application/merge-patch+json" }));
  const form = { "content-type": "application/x-www-form-urlencoded" };
  await stops(400, "/report", posting(' {"a":1,"ids":[1]}', form));
});

test("the query cannot stand in for a member that a rule reads", async () => {
  for (const query of ["ids=1", "ids[]=1", "a=1;IDS.0=1"])
    await stops(400, `/orders?${query}`, posting('{"ids":[2]}'));
  await stops(400, "/orders?ids=1", { token, method: "POST" });
  await stops(400, "/profile?admin=true", posting('{"admin":false}'));
  await stops(400, "/report?ids.0=1", { token });
  await passes("/profile?page=2", posting('{"admin":false}'));
});

test("access also holds for the body that pre_filter leaves", async () => {
  const items = [
    { price: 1, public: false },
    { price: 9000, public: true },
  ];
  await stops(403, "/basket", { token, json: { items } });
  await passes("/basket", { token, json: { items: [{ price: 2, public: true }, ...items] } });
});

test("lenient_paths keeps a variable exact for a rule on the response too", async () => {
  answering("{}");
  await passes("/pages/kim", { token });
  await stops(400, "/pages/root;v=1", { token });
});

test("no other spelling of a condition reaches the origin", async () => {
  answering("[]");
  const probes = { if_match: '"1"', "if-none_match": '"1"', content_encoding: "br" };
  const seen = await passesRaw("/schools", { headers: { ...bearer(token), ...probes } });
  for (const name of Object.keys(probes)) assert.equal(seen.headers[name], undefined);
});

test("a stream of events is refused without waiting for its end", async () => {
  w.origin.on("/schools", (_, response) =>
    response.writeHead(200, { "content-type": "text/event-stream" }).write("data: 1\n\n"),
  );
  assert.equal((await w.call("/schools", { token })).status, 502);
});

test("a long value is not read again for each item of a list", async () => {
  const json = { options: Array(1_000_000).fill(1), choice: "-".repeat(2_000_000) };
  await stops(403, "/choices", { token, json });
});

test("a challenge does not repeat a long value of the body", async () => {
  const { headers } = await stops(403, "/actions", { token, json: { action: "x".repeat(9000) } });
  assert.doesNotMatch(headers.get("www-authenticate") ?? "", /x{300}/);
});
