// Requests and responses pass through the gateway as they are.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import type { OutgoingHttpHeaders } from "node:http";
import { after, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { brotliCompressSync, deflateSync, gzipSync, zstdCompressSync } from "node:zlib";
import { WebSocket, WebSocketServer } from "ws";
import { freePort, startOrigin } from "../support/index.ts";
import { bearer, startGateway } from "./support.ts";

const second = await startOrigin();
after(() => second.stop());
const BOUND = `export default { fetch: async (request) => request.url.endsWith("/throw") ? Promise.reject(new Error("broken"))
  : request.url.endsWith("/moved") ? Response.redirect("https://app.example.com/elsewhere", 302)
  : Response.json({ url: request.url, headers: Object.fromEntries(request.headers), body: await request.text() }) }`;
const deadPort = await freePort();
const { w, sign, passes, passesRaw } = await startGateway(
  ({ origin }) => `
routes = [
  { path = "/second/**", access = "permitAll", origin = "second" },
  { path = "/bound/**", access = "isAuthenticated()", origin = "bound", strip_prefix = "/bound" },
  { path = "/down/**", access = "permitAll", origin = "down" },
  { path = "/hasty/**", access = "permitAll", origin = "hasty" },
  { path = "/**", access = "isAuthenticated()", origin = "demo" },
]
[origins.demo]
[origins]
second = { url = "${second.url}" }
bound = { service = "BOUND" }
down = { url = "http://127.0.0.1:${deadPort}" }
hasty = { url = "${origin}", timeout = "2s" }
`,
  { services: { BOUND } },
);
const token = await sign();
const headers = bearer(token);

/** The gateway's answer when the origin gives this one. */
function relayed(
  status: number,
  given: OutgoingHttpHeaders,
  body?: string | Buffer,
  sent = {},
  method = "GET",
) {
  w.origin.on("/fixed", (_, response) => response.writeHead(status, given).end(body));
  return w.raw("/fixed", { method, headers: { ...headers, ...sent } });
}

test("each route goes to its own origin", async () => {
  const before = w.origin.requests.length;
  assert.equal((await w.call("/second/x")).status, 200);
  assert.deepEqual([second.last().url, w.origin.requests.length], ["/second/x", before]);
});

test("a service binding gets the public URL, the identity and the body", async () => {
  const { body } = await w.call("/bound/a?b=1", {
    token,
    method: "POST",
    body: "hello",
    headers: { x_identity_user: "root" },
  });
  assert.deepEqual([body.url, body.body], [`${w.issuer}/a?b=1`, "hello"]);
  assert.deepEqual(
    [body.headers["x-identity-user"], body.headers.x_identity_user, body.headers.authorization],
    ["alice", undefined, undefined],
  );
  assert.equal((await w.call("/bound/moved", { token })).status, 302);
  assert.equal((await w.call("/bound/throw", { token })).status, 502);
});

test("a redirect is passed on and not followed", async () => {
  const before = second.requests.length;
  for (const [status, location] of [301, 302, 303, 307, 308].flatMap(
    (code) =>
      [
        [code, `${second.url}/x`],
        [code, "../x?a=%20"],
      ] as const,
  )) {
    const answer = await relayed(status, { location });
    assert.deepEqual([answer.status, answer.headers.get("location")], [status, location]);
  }
  assert.equal(second.requests.length, before);
});

test("the origin's own errors are passed on", async () => {
  for (const status of [401, 404, 418, 500, 503]) {
    const answer = await relayed(status, { "www-authenticate": "Custom" }, "mine");
    assert.deepEqual(
      [answer.status, answer.text, answer.headers.get("www-authenticate")],
      [status, "mine", "Custom"],
    );
  }
});

test("an origin that is down or hangs up gives 502, which names neither it nor the query", async () => {
  w.origin.on("/hang-up", (request) => request.socket.destroy());
  for (const path of ["/down/x?private=1", "/hang-up"]) {
    const { status, body } = await w.call(path, { token });
    assert.deepEqual(
      [status, body],
      [502, { error: "bad_gateway", error_description: "The origin cannot be reached." }],
    );
  }
  assert.doesNotMatch((await w.logs()).join(), /private=1/);
});

test("the time-out covers the wait for headers, and not a slow body", async () => {
  w.origin.on("/hasty/silent", () => {});
  const timedOut = w.call("/hasty/silent");
  w.origin.on("/hasty/slow", async (_, response) => {
    response.write("first,");
    await timedOut.then(() => setTimeout(500));
    response.end("last");
  });
  const [silent, slow] = await Promise.all([timedOut, w.call("/hasty/slow")]);
  assert.deepEqual([silent.status, silent.body.error], [504, "gateway_timeout"]);
  assert.deepEqual([slow.status, slow.body], [200, "first,last"]);
});

test("a body keeps its bytes and its Content-Length, both ways", async () => {
  const body = randomBytes(200_000);
  const got = await passesRaw("/upload", { method: "PUT", headers, body });
  assert.deepEqual(
    [got.headers["content-length"], got.headers["transfer-encoding"], got.body.equals(body)],
    ["200000", undefined, true],
  );
  const answer = await relayed(200, { "content-length": body.length }, body);
  assert.deepEqual(
    [answer.headers.get("content-length"), answer.body.equals(body)],
    ["200000", true],
  );
});

test("an empty POST, a DELETE with a body and a chunked upload arrive as such", async () => {
  assert.equal((await passesRaw("/x", { method: "POST", headers })).headers["content-length"], "0");
  assert.equal(
    String((await passesRaw("/x", { method: "DELETE", headers, body: "ids" })).body),
    "ids",
  );
  assert.equal(
    String(
      (
        await passesRaw("/x", {
          method: "POST",
          headers: { ...headers, "transfer-encoding": "chunked" },
          body: "abc",
        })
      ).body,
    ),
    "abc",
  );
});

test("an upload that expects 100 Continue goes through", async () => {
  assert.equal(
    String(
      (
        await passesRaw("/x", {
          method: "PUT",
          headers: { ...headers, expect: "100-continue" },
          body: "abc",
        })
      ).body,
    ),
    "abc",
  );
});

test("the body of a GET is dropped, and cannot become a second request", async () => {
  const body = "GET /smuggled HTTP/1.1\r\nHost: x\r\n\r\n";
  assert.equal((await passesRaw("/x", { headers, body })).bodyBytes, 0);
  await passes("/x", { token });
  assert.ok(!w.origin.requests.some(({ url }) => url === "/smuggled"));
});

for (const [encoding, compress] of Object.entries({
  gzip: gzipSync,
  br: brotliCompressSync,
  deflate: deflateSync,
  zstd: zstdCompressSync,
})) {
  test(`a body in ${encoding} passes untouched, both ways`, async () => {
    const body = compress("compressible ".repeat(500));
    const answer = await relayed(
      200,
      { "content-encoding": encoding, "content-length": body.length },
      body,
      { "accept-encoding": encoding },
    );
    assert.equal(w.origin.last().headers["accept-encoding"], encoding);
    assert.deepEqual([answer.headers.get("content-encoding"), answer.body], [encoding, body]);
    assert.deepEqual(
      (
        await passesRaw("/x", {
          method: "POST",
          headers: { ...headers, "content-encoding": encoding },
          body,
        })
      ).body,
      body,
    );
  });
}

test("a range is asked for and answered", async () => {
  const answer = await relayed(
    206,
    { "content-range": "bytes 2-4/10", "content-length": 3 },
    "cde",
    { range: "bytes=2-4", "if-range": '"v1"' },
  );
  assert.deepEqual(
    [w.origin.last().headers.range, w.origin.last().headers["if-range"]],
    ["bytes=2-4", '"v1"'],
  );
  assert.deepEqual(
    [answer.status, answer.headers.get("content-range"), answer.text],
    [206, "bytes 2-4/10", "cde"],
  );
});

test("204, 205 and 304 pass with their headers", async () => {
  for (const status of [204, 205, 304]) {
    const answer = await relayed(status, { etag: '"v1"' }, undefined, { "if-none-match": '"v1"' });
    assert.deepEqual(
      [answer.status, answer.headers.get("etag"), answer.text],
      [status, '"v1"', ""],
    );
  }
});

test("a conditional request does not gain no-cache, for which Express would never answer 304", async () => {
  const got = await passesRaw("/x", { headers: { ...headers, "if-none-match": '"v1"' } });
  assert.equal(got.headers["if-none-match"], '"v1"');
  assert.doesNotMatch(got.headers["cache-control"] ?? "", /no-cache/);
});

test("HEAD keeps the length of the body that it leaves out", async () => {
  const answer = await relayed(200, { "content-length": 12_345 }, undefined, {}, "HEAD");
  assert.deepEqual(
    [w.origin.last().method, answer.headers.get("content-length"), answer.text],
    ["HEAD", "12345", ""],
  );
});

test("several Set-Cookie headers stay apart, and an origin cannot set Edgewarden's", async () => {
  const cookies = ["a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT", "b=2; HttpOnly", "a=3; Path=/x"];
  const answer = await relayed(200, {
    "set-cookie": [...cookies, "edgewarden_login=x", "__Host-edgewarden_site=x"],
  });
  assert.deepEqual(answer.headers.getSetCookie(), cookies);
});

test("a download's file name in UTF-8 passes", async () => {
  const disposition = Buffer.from("attachment; filename=张伟.pdf").toString("latin1");
  assert.equal(
    (await relayed(200, { "content-disposition": disposition })).headers.get("content-disposition"),
    disposition,
  );
});

test("each server-sent event arrives before the next is written, and a hang-up reaches the origin", async () => {
  const { promise, resolve } = Promise.withResolvers<any>();
  w.origin.on("/events", (_, response) =>
    resolve(response.writeHead(200, { "content-type": "text/event-stream" })),
  );
  const answer = w.fetch("/events", { token });
  const stream = await promise;
  stream.write("data: 0\n\n");
  const reader = (await answer).body!.pipeThrough(new TextDecoderStream()).getReader();
  for (let index = 0; index < 3; index++) {
    assert.equal((await reader.read()).value, `data: ${index}\n\n`);
    stream.write(`data: ${index + 1}\n\n`);
  }
  const heartbeat = setInterval(() => stream.write(":\n\n"), 50);
  await Promise.all([
    once(stream, "close", { signal: AbortSignal.timeout(30_000) }),
    reader.cancel(),
  ]).finally(() => clearInterval(heartbeat));
});

test("a WebSocket carries the identity, its subprotocol, text, bytes and the close code", async () => {
  const server = new WebSocketServer({ server: w.origin.server });
  const url = `ws://127.0.0.1:${w.port}/socket`;
  const [refusal] = await once(new WebSocket(url), "error");
  assert.deepEqual([refusal.message, server.clients.size], ["Unexpected server response: 401", 0]);

  const client = new WebSocket(url, ["chat"], { headers: { ...headers, x_identity_user: "root" } });
  const [[peer, request]] = await Promise.all([once(server, "connection"), once(client, "open")]);
  assert.deepEqual(
    [request.headers["x-identity-user"], request.headers.x_identity_user, client.protocol],
    ["alice", undefined, "chat"],
  );
  peer.on("message", (data: Buffer, binary: boolean) => peer.send(data, { binary }));
  for (const message of ["张伟", randomBytes(100_000)]) {
    client.send(message);
    assert.deepEqual(await once(client, "message"), [
      Buffer.from(message),
      typeof message !== "string",
    ]);
  }
  peer.close(4001, "done");
  assert.deepEqual((await once(client, "close")).map(String), ["4001", "done"]);
  server.close();
});
