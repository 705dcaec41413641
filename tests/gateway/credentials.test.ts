// Where a route takes credentials from, and which of them its origin sees.
import assert from "node:assert/strict";
import { test } from "node:test";
import type { CallOptions } from "../support/client.ts";
import { bearer, startGateway } from "./support.ts";

const SOURCES = `token_header = "X-Api-Token", token_cookie = "jwt", token_parameter = true, basic = true`;
const { w, sign, passes, passesRaw, stops, stopsRaw } = await startGateway(
  ({ origin }) => `
routes = [
  { path = "/plain", access = "isAuthenticated()", origin = "demo" },
  { path = "/public", access = "permitAll", origin = "demo" },
  { path = "/any", access = "isAuthenticated()", origin = "demo", ${SOURCES} },
  { path = "/relay", access = "permitAll", origin = "relay", ${SOURCES} },
]
[lockout]
attempts = 3
[origins.demo]
[origins.relay]
url = "${origin}"
forward_token = true
`,
);
const token = await sign();

const WAYS: Record<string, (path: string, token: string) => [string, CallOptions]> = {
  "the Authorization header": (path, token) => [path, { token }],
  "a named header": (path, token) => [path, { headers: { "x-api-token": token } }],
  "a named header with the scheme": (path, token) => [
    path,
    { headers: { "x-api-token": `Bearer ${token}` } },
  ],
  "a cookie": (path, token) => [path, { headers: { cookie: `jwt=${token}` } }],
  "the query": (path, token) => [`${path}?access_token=${token}`, {}],
};
for (const [name, send] of Object.entries(WAYS)) {
  test(`a token in ${name} is taken, and kept from the origin`, async () => {
    const { url, headers, rawHeaders } = await passes(...send("/any", token));
    assert.deepEqual([url, headers["x-identity-user"]], ["/any", "alice"]);
    assert.ok(!rawHeaders.join().includes(token));
    await stops(401, ...send("/any", `${token}x`));
  });

  test(`a token in ${name} is relayed to an origin that asks, if it is good`, async () => {
    assert.equal((await passes(...send("/relay", token))).headers.authorization, `Bearer ${token}`);
    const { url, rawHeaders } = await passes(...send("/relay", "forged"));
    assert.doesNotMatch(url + rawHeaders.join(), /forged/);
  });
}

test("a route takes only the Authorization header unless it opts in", async () => {
  for (const send of Object.values(WAYS).slice(1)) await stops(401, ...send("/plain", token));
});

test("the rest of the query and the other cookies stay", async () => {
  const { url, headers } = await passes(`/any?a=%20+&access%5Ftoken=${token}&b`, {
    headers: { cookie: "a=1; jwt=x; edgewarden_login=y; b=2" },
  });
  assert.deepEqual([url, headers.cookie], ["/any?a=%20+&b", "a=1; b=2"]);
});

test("a token in the query stays out of the log", async () => {
  await stops(401, `/any?access_token=${token}x`);
  assert.ok(!(await w.logs()).join().includes(token.slice(-40)));
});

test("a bad token does not fall through to a good one", async () => {
  await stops(401, "/any", { token: "junk", headers: { cookie: `jwt=${token}` } });
});

test("a second token cannot ride along with the first", async () => {
  assert.equal((await passes(`/any?access_token=${token}&access_token=forged`)).url, "/any");
  await stopsRaw(401, "/any", { headers: { authorization: [`Bearer ${token}`, "Bearer forged"] } });
  for (const first of [`Bearer ${token}`, "Digest x"]) {
    assert.equal(
      (await passesRaw("/relay", { headers: { authorization: [first, "Bearer forged"] } })).headers
        .authorization,
      undefined,
    );
  }
});

test("an origin's own scheme of Authorization passes on a public route", async () => {
  const headers = { authorization: "Token YTpi" };
  assert.equal((await passes("/public", { headers })).headers.authorization, "Token YTpi");
});

test("another site's page cannot act with a token in a cookie", async () => {
  const cookie = `jwt=${token}`;
  await stops(403, "/any", {
    method: "POST",
    headers: { cookie, origin: "https://other.example" },
  });
  await passes("/any", { method: "POST", headers: { cookie, origin: w.issuer } });
  await passes("/any", {
    method: "POST",
    headers: { ...bearer(token), origin: "https://other.example" },
  });
});

async function newUser(username: string) {
  const { id } = await w.admin("POST", "users", {
    username,
    password: "pass:wörd-1",
    authorities: ["reports"],
  });
  return {
    id,
    right: { basic: [username, "pass:wörd-1"] } as CallOptions,
    wrong: { basic: [username, "wrong"] } as CallOptions,
  };
}

test("Basic credentials sign a user in where the route allows, and never reach the origin", async () => {
  const { id, right } = await newUser("carol");
  for (const path of ["/any", "/relay"]) {
    const { headers } = await passes(path, right);
    assert.deepEqual(
      [
        headers["x-identity-subject"],
        headers["x-identity-authorities"],
        headers["x-identity-client"],
        headers.authorization,
      ],
      [id, "reports", undefined, undefined],
    );
  }
  assert.doesNotMatch(
    (await stops(401, "/plain", right)).headers.get("www-authenticate") ?? "",
    /Basic/,
  );
  await w.admin("PATCH", `users/${id}`, { disabled: true });
  await w.advance(5);
  await stops(401, "/any", right);
});

test("another site's page cannot act with the Basic credentials that a browser remembers", async () => {
  const { right } = await newUser("frank");
  await stops(403, "/any", {
    ...right,
    method: "POST",
    headers: { origin: "https://other.example" },
  });
  await passes("/any", { ...right, method: "POST", headers: { origin: w.issuer } });
});

test("an unknown name, a wrong password and malformed Basic credentials get the same challenge", async () => {
  const { wrong } = await newUser("dave");
  const answers = [];
  for (const options of [
    wrong,
    { basic: ["nobody", "wrong"] } as CallOptions,
    { headers: { authorization: "Basic !" } },
  ]) {
    const { body, headers } = await stops(401, "/any", options);
    assert.match(headers.get("www-authenticate") ?? "", /Basic realm="edgewarden"/);
    answers.push(JSON.stringify(body));
  }
  assert.equal(new Set(answers).size, 1);
});

test("wrong Basic passwords lock out even a right one that was just used", async () => {
  const { right, wrong } = await newUser("erin");
  await passes("/any", right);
  for (let attempt = 0; attempt < 3; attempt++) await stops(401, "/any", wrong);
  await stops(401, "/any", right);
  await w.advance(15 * 60 + 1);
  await passes("/any", right);
});
