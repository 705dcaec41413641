// Bodies far larger than an isolate's memory stream through it.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { request } from "node:http";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { test } from "node:test";
import { bearer, startGateway } from "./support.ts";

const MIB = 1 << 20;
const ALLOWED_GROWTH_MIB = 40;
const { w, sign, passes } = await startGateway(`
routes = [
  { path = "/report", access = "isUser()", pre_filter = { rule = "filterObject == 2", parameter = "ids" } },
  { path = "/**", access = "isAuthenticated()" },
]
[origins.demo]
timeout = "10m"
`);
const headers = bearer(await sign());
await passes("/warm", { headers });

const residentMiB = () => Number(execFileSync("ps", ["-o", "rss=", "-p", String(w.pid)])) / 1024;

/** A body of `size` MiB that notes workerd's memory ten times on its way. */
function watchedBody(size: number) {
  const chunk = Buffer.alloc(MIB, "x");
  const samples: number[] = [];
  function* chunks() {
    for (let sent = 0; sent < size; sent++) {
      if (sent % Math.floor(size / 10) === 0) samples.push(residentMiB());
      yield chunk;
    }
  }
  return {
    stream: Readable.from(chunks(), { objectMode: false }),
    growth: () => Math.max(...samples, residentMiB()) - samples[0],
  };
}

test("a download of 1 GB leaves memory flat", async (t) => {
  const body = watchedBody(1024);
  w.origin.on("/download", (_, response) =>
    body.stream.pipe(response.writeHead(200, { "content-length": 1024 * MIB })),
  );
  const [response] = await once(request(`${w.url}/download`, { headers }).end(), "response");
  let received = 0;
  for await (const chunk of response) received += chunk.length;
  assert.deepEqual(
    [received, Number(response.headers["content-length"])],
    [1024 * MIB, 1024 * MIB],
  );
  t.diagnostic(`workerd grew by ${body.growth().toFixed(1)} MiB`);
  assert.ok(body.growth() < ALLOWED_GROWTH_MIB);
});

test("an upload of 100 MB leaves memory flat", async (t) => {
  const body = watchedBody(100);
  const upload = request(`${w.url}/upload`, {
    method: "PUT",
    headers: { ...headers, "content-length": 100 * MIB },
  });
  const [[response]] = await Promise.all([once(upload, "response"), pipeline(body.stream, upload)]);
  const got = w.origin.last();
  assert.deepEqual(
    [response.resume().statusCode, got.bodyBytes, Number(got.headers["content-length"])],
    [200, 100 * MIB, 100 * MIB],
  );
  t.diagnostic(`workerd grew by ${body.growth().toFixed(1)} MiB`);
  assert.ok(body.growth() < ALLOWED_GROWTH_MIB);
});

test("a form of millions of parts takes little more memory than one of a single part", async () => {
  const form = { ...headers, "content-type": "application/x-www-form-urlencoded" };
  const post = (body: string) => passes("/report", { method: "POST", headers: form, body });
  for (let round = 0; round < 3; round++) await post(`a=${"x".repeat(4_000_000)}`);
  const before = residentMiB();
  await post("&".repeat(4_000_000));
  await post(`ids=${"2,".repeat(2_000_000)}1`);
  const growth = residentMiB() - before;
  assert.ok(growth < ALLOWED_GROWTH_MIB, `${growth} MiB`);
});
