// Request and response bodies in `explain`, in policy cases and in the management API.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { CheckedApi } from "../management/contract.ts";
import { startWorker } from "../support/index.ts";
import { edgewarden, folder, operatorOf } from "./support.ts";

const FORM = "application/x-www-form-urlencoded";
const ROUTES = `
[[routes]]
path = "/transfers"
access = "isUser() and body.amount <= 1000"

[[routes]]
path = "/schools/{id}"
access = "isUser()"
post_authorize = "returnObject.id%2==0"

[[routes]]
path = "/schools"
access = "isUser()"
post_filter = "filterObject.owner == authentication.name"

[[routes]]
path = "/report"
access = "isUser()"
pre_filter = { rule = "filterObject%2==0", parameter = "ids" }
`;
const MINE = '{"owner":"demo-user","id":12345678901234567890123,"fee":1.10}';
const w = await startWorker({ config: ({ demo }) => demo + ROUTES, demoData: true });
after(() => w.stop());
const { run } = operatorOf(w);
const files = {
  "edgewarden.toml": `[origins.app]\nurl = "${w.origin.url}"\nassertion = true\n${ROUTES}`,
  "schools.json": `\ufeff[${MINE},\r\n{"owner":"other"}]`,
};
const cwd = folder(files);
const { access_token: token } = await w.signIn();

for (const caller of ["--user demo-user --offline", "--user demo-user", "--token"]) {
  const explain = (request: string) =>
    run(`explain ${request} ${caller}`, { cwd, env: { EDGEWARDEN_TOKEN: token } });

  test(`explain ${caller} judges a request's body as the gateway does`, async () => {
    for (const body of ['{"amount":5}', '{"amount":5000}', '{"amount":5000,"amount":5}']) {
      const headers = { "content-type": "application/json" };
      const real = await w.call("/transfers", { method: "POST", token, headers, body });
      const { stdout } = await explain(`POST /transfers --body ${body} --json`);
      assert.equal(JSON.parse(stdout).status, real.status, body);
    }
    const { stdout } = await explain(`POST /report --body ids=1,2,4 --content-type ${FORM}`);
    assert.match(stdout, /with the body\n +ids=2,4$/m);
  });

  test(`explain ${caller} shows what is left of a response, byte for byte`, async () => {
    const { stdout } = await explain("GET /schools --response @schools.json");
    assert.ok(stdout.endsWith(`The caller gets\n  [${MINE}]\n`), stdout);
    const odd = await explain('GET /schools/1 --response {"id":1}');
    assert.match(odd.stdout, /^Refused with 403: `post_authorize`/);
    assert.match((await explain("GET /schools/1")).stdout, /^Allowed[^]*No response was given/);
  });

  test(`explain ${caller} does not take a mistyped body for a refusal`, async () => {
    for (const [request, problem] of [
      ["POST /transfers --body {amount:5}", /The body is not JSON/],
      ["GET /schools --response [", /The response is not JSON/],
      ["GET /transfers --body {}", /GET and HEAD requests have no body/],
    ] as const) {
      const { code, stdout, stderr } = await explain(request);
      assert.deepEqual([code, stdout], [2, ""]);
      assert.match(stderr, problem);
    }
  });
}

test("the management API answers with a value for a value, and with text for text", async () => {
  const api = new CheckedApi(w);
  const request = { method: "GET", url: "/schools", identity: { user: "demo-user" } };
  const mine = { owner: "demo-user", fee: 1.5, head: null };
  const response = [mine, { owner: "other" }];
  assert.deepEqual((await api.ok("POST", "explain", { ...request, response })).response, [mine]);
  const asText = await api.ok("POST", "explain", { ...request, response: `[${MINE},{}]` });
  assert.equal(asText.response, `[${MINE}]`);
  assert.equal(await api.status("POST", "explain", { ...request, response: "[" }), 400);
});

test("policy cases take bodies, and say what must be left of them", async () => {
  const check = (...cases: string[]) => {
    const text = cases.map((lines) => `[[case]]\nidentity = { user = "kim" }\n${lines}\n`).join("");
    return edgewarden("check", { cwd: folder({ ...files, "edgewarden.cases.toml": text }) });
  };
  const schools = `request = "GET /schools"\nresponse = [{ owner = "kim" }, { owner = "lee" }]\nexpect = "allow"`;
  const passing = await check(
    `request = "POST /transfers"\nbody = { amount = 1000 }\nexpect = "allow"`,
    `request = "POST /transfers"\nbody = '{"amount": null}'\nexpect = 403`,
    `request = "GET /schools/3"\nresponse = { id = 3 }\nexpect = 403`,
    `request = "POST /report"\nbody = "ids=1,2"\ncontent_type = "${FORM}"\nexpect = 200\nexpect_body = "ids=2"`,
    `${schools}\nexpect_response = [{ owner = "kim" }]`,
    `${schools}\nexpect_response = '[ {"owner": "kim"} ]'`,
  );
  assert.match(passing.stdout, /cases: 6 passed, 0 failed/);
  const failing = await check(
    `${schools}\nexpect_response = []`,
    `request = "POST /transfers"\nbody = { amount = 1001 }\nexpect = "allow"\nexpect_body = {}`,
  );
  assert.equal(failing.code, 1);
  assert.match(failing.stdout, /expected the response \[\], but it is \[\{"owner":"kim"\}\]/);
  assert.match(failing.stdout, /expected allow, but it is refused with 403/);
  const slip = await check(`request = "POST /transfers"\nbody = "{amount"\nexpect = "deny"`);
  assert.match(slip.stderr, /line 1: The body is not JSON/);
});
