// A deployment with a mistake in it refuses every request, and says what the mistake is.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import type { Setup } from "../support/deployment.ts";
import { SECRET, startWorker } from "../support/index.ts";
import { judging } from "./support.ts";

const GOOD = `[[routes]]\npath = "/**"\naccess = "permitAll"\n[origins.demo]\n`;
const w = await startWorker({ config: GOOD });
after(() => w.stop());
const { passes, stops } = judging(w);

test("the file that the mistakes are added to is good", async () => {
  await passes("/x");
});

const MISTAKES: [string, Setup, RegExp][] = [
  [
    "a misspelt key",
    { config: `${GOOD}asertion = true` },
    /line 5: unknown key `asertion`\. Did you mean `assertion`\?/,
  ],
  [
    "a mistake in a later route's rule",
    { config: `${GOOD}[[routes]]\npath = "/a"\naccess = "hasRol('A')"` },
    /line 7: .*hasRole/,
  ],
  [
    "a secret pasted in place of its name",
    { config: `${GOOD}secret = "pasted-value"` },
    /line 5: expected the NAME/,
  ],
  [
    "a named secret that is not set",
    { config: `${GOOD}secret = "ORIGIN_SECRET"` },
    /ORIGIN_SECRET is missing/,
  ],
  [
    "a service binding that is not bound",
    { config: `${GOOD}service = "BACKEND"` },
    /BACKEND is missing/,
  ],
  ["no EDGEWARDEN_SECRET", { vars: { EDGEWARDEN_SECRET: undefined } }, /EDGEWARDEN_SECRET/],
  ["no storage", { storage: false }, /EDGEWARDEN_KV is missing/],
];
for (const [name, setup, message] of MISTAKES) {
  test(`with ${name}, even a public route is refused`, async () => {
    await w.restart({ config: GOOD, storage: true, vars: { EDGEWARDEN_SECRET: SECRET }, ...setup });
    for (const path of ["/x", "/oauth/token", "/.well-known/jwks.json"]) {
      const { error_description } = (await stops(500, path)).body;
      assert.match(error_description, message);
      assert.doesNotMatch(error_description, /pasted-value/);
    }
    assert.match(JSON.stringify((await stops(503, "/oauth/health")).body.checks), message);
  });
}

test("with no routes, nothing is forwarded", async () => {
  await w.restart({ config: "[origins.demo]", storage: true, vars: { EDGEWARDEN_SECRET: SECRET } });
  await stops(403, "/");
});
