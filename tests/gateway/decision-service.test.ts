// A route that asks the operator's own service, by URL or by binding.
import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import type { RequestListener } from "node:http";
import { after, test } from "node:test";
import { freePort, startOrigin } from "../support/index.ts";
import { startGateway } from "./support.ts";

const DECISION_SECRET = "a-secret-that-signs-the-questions-0123456789";
const service = await startOrigin();
after(() => service.stop());
const answerWith =
  (status: number, body: string, headers = {}): RequestListener =>
  (request, response) =>
    void request.resume().once("end", () => response.writeHead(status, headers).end(body));
const ALLOW = answerWith(200, '{"allow": true}');

const { w, sign, passes, stops } = await startGateway(
  `
routes = [
  { path = "/docs/{id}", access = "hasScope('docs')", token_parameter = true, decision = { url = "${service.url}/decide", secret = "DECISION_SECRET" } },
  { path = "/slow", access = "permitAll", decision = { url = "${service.url}/slow", timeout = "1s" } },
  { path = "/down", access = "permitAll", decision = { url = "http://127.0.0.1:${await freePort()}/" } },
  { path = "/bound/{id}", access = "permitAll", decision = { service = "JUDGE" } },
]
[origins.demo]
`,
  {
    vars: { DECISION_SECRET },
    services: {
      JUDGE: async (request) =>
        Response.json({ allow: (await request.json()).variables.id === "open" }),
    },
  },
);
const token = await sign({ scope: "docs", tenant: "t1" });

test("the service is told the request and the caller, signed, without the token or the body", async () => {
  service.on("/decide", ALLOW);
  const forwarded = await passes(`/docs/a%20b?v=2&access_token=${token}`, {
    method: "PUT",
    body: "content",
    address: "203.0.113.9",
  });
  assert.equal(String(forwarded.body), "content");
  const { body, headers } = service.last();
  const {
    identity: { claims, ...identity },
    ...request
  } = JSON.parse(String(body));
  assert.deepEqual(request, {
    method: "PUT",
    host: "127.0.0.1",
    path: "/docs/a%20b",
    query: "v=2",
    address: "203.0.113.9",
    variables: { id: "a b" },
  });
  assert.deepEqual(identity, {
    issuer: w.issuer,
    subject: "user-1",
    user: "alice",
    user_type: null,
    client: "app",
    scopes: ["docs"],
    authorities: [],
  });
  assert.equal(claims.tenant, "t1");
  const [, time, signature] =
    /^t=(\d+),v1=(.+)$/.exec(String(headers["x-edgewarden-signature"])) ?? [];
  assert.equal(
    signature,
    createHmac("sha256", DECISION_SECRET).update(`${time}.${body}`).digest("hex"),
  );
});

test("the service is not asked about a request that the rule refuses", async () => {
  service.on("/decide", ALLOW);
  const before = service.requests.length;
  await stops(403, "/docs/1", { token: await sign() });
  assert.equal(service.requests.length, before);
});

service.on("/elsewhere", ALLOW);
const REFUSALS: [string, RequestListener, number][] = [
  ["allow: false", answerWith(200, '{"allow": false}'), 403],
  ["the text 'true'", answerWith(200, '{"allow": "true"}'), 403],
  ["an empty object", answerWith(200, "{}"), 403],
  ["403", answerWith(403, '{"allow": true}'), 403],
  ["500", answerWith(500, '{"allow": true}'), 503],
  ["a page of HTML", answerWith(200, "<html>"), 503],
  ["a redirect", answerWith(307, "", { location: "/elsewhere" }), 503],
  [
    "an oversized body",
    answerWith(200, JSON.stringify({ allow: true, padding: "x".repeat(300_000) })),
    503,
  ],
  ["a broken connection", (request) => request.socket.destroy(), 503],
];
for (const [name, handler, status] of REFUSALS) {
  test(`an answer of ${name} refuses, though the last one allowed`, async () => {
    service.on("/decide", ALLOW);
    await passes("/docs/1", { token });
    service.on("/decide", handler);
    await stops(status, "/docs/1", { token });
  });
}

test("a service that is down, silent or stalls in its body refuses", async () => {
  await stops(503, "/down");
  service.on("/slow", () => {});
  await stops(503, "/slow");
  service.on("/slow", (_, response) => response.write('{"allow": true'));
  await stops(503, "/slow");
});

test("a service binding decides, and an anonymous caller whom it refuses is asked to sign in", async () => {
  await passes("/bound/open");
  await stops(401, "/bound/closed");
  await stops(403, "/bound/closed", { token });
});

test("what the service lets an anonymous caller see is closed to shared caches", async () => {
  const { status, headers } = await w.call("/bound/open");
  assert.deepEqual([status, headers.get("cache-control")], [200, "private"]);
});
