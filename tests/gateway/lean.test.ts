// Sending fewer headers, with no timer, weakens no check.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { addApp } from "../support/actors.ts";
import { startWorker } from "../support/index.ts";

const w = await startWorker({
  config: ({ origin }) => `
[identity]
send = ["subject"]
forwarding = ["X-Forwarded-Proto"]
[origins.app]
url = "${origin}"
timeout = "none"
[[routes]]
path = "/**"
access = "isAuthenticated()"`,
});
after(() => w.stop());
const token = await w.clientToken(await addApp(w));

test("only the chosen headers are sent, and a client still cannot send the others", async () => {
  const forged = {
    "x-identity-scope": "all",
    "x-forwarded-for": "10.0.0.1",
    "x-request-id": "mine",
    forwarded: "for=a",
  };
  const { headers } = (await w.call("/", { token, headers: forged })).body;
  assert.deepEqual(
    Object.keys(headers)
      .filter((name) => /^(x-|forwarded)/.test(name))
      .sort(),
    ["x-forwarded-proto", "x-identity-subject"],
  );
});

test("a response is still made private, and still cannot set our cookies", async () => {
  for (const given of [
    {},
    { "cache-control": "private" },
    { "cache-control": "public" },
    { "cache-control": "private", "cdn-cache-control": "max-age=9" },
    { "cache-control": "private", "set-cookie": "edgewarden_site=x" },
  ]) {
    w.origin.on("/answer", (_, response) => response.writeHead(200, given).end("body"));
    const { headers, body } = await w.call("/answer", { token });
    assert.deepEqual(
      [
        body,
        ...["cache-control", "cdn-cache-control", "set-cookie"].map((name) => headers.get(name)),
      ],
      ["body", "private", null, null],
    );
  }
});

test("an origin that fails still gives 502, with an id", async () => {
  w.origin.on("/broken", (request) => request.destroy());
  const { status, headers } = await w.call("/broken", { token });
  assert.deepEqual([status, headers.has("x-request-id")], [502, true]);
});
