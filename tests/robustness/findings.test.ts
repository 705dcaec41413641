// Inputs that fuzzing found.
import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { test } from "node:test";
import { SECRET, startWorker } from "../support/index.ts";

test("an HMAC signature of the wrong length is refused like any wrong one", async () => {
  const algorithms = ["HS256", "HS384", "HS512"];
  const issuers = algorithms.map(
    (name) =>
      `[issuers.${name.toLowerCase()}]\nissuer = "${name}"\naudience = "api"\nalgorithm = "${name}"\nsecret = "SHARED"`,
  );
  const route =
    'routes = [{ path = "/**", access = "isAuthenticated()", issuers = ["hs256", "hs384", "hs512"] }]';
  const shared = SECRET.repeat(2);
  await using w = await startWorker({
    config: [route, "[origins.demo]", ...issuers].join("\n"),
    vars: { SHARED: shared },
  });
  for (const alg of algorithms) {
    const parts = [{ alg }, { iss: alg, sub: "someone", aud: "api", exp: w.now() + 600 }];
    const signed = parts
      .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
      .join(".");
    const good = createHmac(`sha${alg.slice(2)}`, shared)
      .update(signed)
      .digest();
    const statusWith = async (signature: Buffer) =>
      (await w.call("/x", { token: `${signed}.${signature.toString("base64url")}` })).status;
    assert.equal(await statusWith(good), 200);
    for (const length of [0, 3, good.length - 1, good.length + 1])
      assert.equal(await statusWith(Buffer.concat([good], length)), 401, `${alg}, ${length} bytes`);
  }
});
