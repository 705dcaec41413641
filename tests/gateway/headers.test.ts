// What an origin is told about the caller, and what a caller cannot tell it.
import assert from "node:assert/strict";
import { test } from "node:test";
import { AS_CLIENT, bearer, startGateway } from "./support.ts";

const ROUTES = `
routes = [{ path = "/public/**", access = "permitAll" }, { path = "/api/**", access = "isAuthenticated()" }]
[origins.demo]
`;
const [{ w, sign, passes, passesRaw, stops }, renamed] = await Promise.all([
  startGateway(ROUTES),
  startGateway(`${ROUTES}
[identity]
prefix = "X-Auth-"
rename = { user = "Remote-User" }
claims = { DNT = "quiet", __proto__ = "quiet", "X-Tenant" = "org.id", "X-Groups" = "groups", "X-Level" = "level" }
`),
]);

const FIELDS = [
  "Subject",
  "User",
  "User-Type",
  "Client",
  "Scope",
  "Authorities",
  "Email",
  "Issuer",
  "Assertion",
  "Anything",
];
const spellings = (name: string) => [
  name,
  name.toUpperCase(),
  name.toLowerCase(),
  name.replaceAll("-", "_"),
  name.replace("-", "_"),
  name.replaceAll("-", "."),
];
const forged = (names: string[]) =>
  Object.fromEntries(names.flatMap(spellings).map((name) => [name, ["forged", "forged"]]));
const forgeriesIn = ({ rawHeaders }: { rawHeaders: string[] }) =>
  rawHeaders.filter((_, at) => at % 2 === 0 && rawHeaders[at + 1].includes("forged"));
const under = (prefix: string, headers: object) =>
  Object.fromEntries(
    Object.entries(headers).flatMap(([name, value]) =>
      name.startsWith(prefix) ? [[name.slice(prefix.length), value]] : [],
    ),
  );

test("a user's token becomes the identity headers", async () => {
  const token = await sign({
    scope: "a b",
    authorities: ["ROLE_USER", "x:y"],
    email: "alice@example.com",
    user_type: "staff",
  });
  assert.deepEqual(under("x-identity-", (await passes("/api/x", { token })).headers), {
    subject: "user-1",
    user: "alice",
    "user-type": "staff",
    client: "app",
    scope: "a b",
    authorities: "ROLE_USER,x:y",
    email: "alice@example.com",
    issuer: w.issuer,
  });
});

test("a client's own token has no user, and a header with no value is absent", async () => {
  const { headers } = await passes("/api/x", { token: await sign(AS_CLIENT) });
  assert.deepEqual(under("x-identity-", headers), {
    subject: "app",
    client: "app",
    issuer: w.issuer,
  });
});

test("no spelling of an identity header gets through, on a public route or a guarded one", async () => {
  const headers = forged(FIELDS.map((field) => `X-Identity-${field}`));
  for (const [path, credentials] of [
    ["/public/x", {}],
    ["/public/x", bearer("junk")],
    ["/api/x", bearer(await sign(AS_CLIENT))],
  ] as const) {
    assert.deepEqual(
      forgeriesIn(await passesRaw(path, { headers: { ...headers, ...credentials } })),
      [],
    );
  }
});

test("other headers do get through, underscores and all", async () => {
  const got = await passesRaw("/public/x", {
    headers: {
      X_Custom: "forged",
      "X-Identities": "forged",
      cookie: "a=1;b=2",
      "accept-language": "zh",
    },
  });
  assert.deepEqual(
    forgeriesIn(got)
      .map((name) => name.toLowerCase())
      .sort(),
    ["x-identities", "x_custom"],
  );
  assert.deepEqual([got.headers.cookie, got.headers["accept-language"]], ["a=1;b=2", "zh"]);
});

const BROWSER = {
  accept: "*/*",
  "accept-language": "en",
  cookie: "a=1",
  priority: "",
  referer: "https://app.example.com/",
  "sec-fetch-mode": "cors",
};
const pairsOf = ({ rawHeaders }: { rawHeaders: string[] }) =>
  rawHeaders.flatMap((name, at) => (at % 2 ? [] : [[name, rawHeaders[at + 1]]]));

test("the origin gets the same headers whether or not an unusual one is among them", async () => {
  const sent = {
    ...BROWSER,
    ...forged(["X-Identity-User", "X-Forwarded-For"]),
    cookie: "a=1; edgewarden_site=x",
  };
  for (const [path, credentials] of [
    ["/public/x", {}],
    ["/public/x", bearer("junk")],
    ["/api/x", bearer(await sign())],
  ] as const) {
    const received = async (extra: object) => {
      const got = await passesRaw(path, {
        method: "POST",
        body: "text",
        headers: { ...sent, ...credentials, ...extra },
      });
      return pairsOf(got).filter(([name]) => !/^x-(request-id|unusual)$/.test(name));
    };
    const usual = await received({});
    assert.deepEqual(usual, await received({ "x-unusual": "1" }));
    assert.doesNotMatch(JSON.stringify(usual), /forged|bearer|edgewarden_/i);
  }
});

test("an application's own headers keep their letter case and their repeats", async () => {
  const headers = { ...BROWSER, SOAPAction: "list", "X-Tag": ["a", "b"], ["__proto__"]: "kept" };
  const own = pairsOf(await passesRaw("/public/x", { headers })).filter(([name]) =>
    /soap|tag|proto__/i.test(name),
  );
  assert.deepEqual(own, [
    ["SOAPAction", "list"],
    ["X-Tag", "a"],
    ["X-Tag", "b"],
    ["__proto__", "kept"],
  ]);
});

test("a header's bytes pass unchanged, UTF-8 or not", async () => {
  for (const bytes of [
    Buffer.from("张伟"),
    Buffer.from("café", "latin1"),
    Buffer.from("\ufeff\ufffd"),
    Buffer.from([0xed, 0xa0, 0x80]),
  ]) {
    for (const name of ["referer", "cookie", "x-custom"]) {
      const { headers } = await passesRaw("/public/x", {
        headers: { ...BROWSER, [name]: `a=${bytes.toString("latin1")}` },
      });
      assert.equal(
        headers[name],
        `a=${bytes.toString("latin1")}`,
        `${name}: ${bytes.toString("hex")}`,
      );
    }
  }
});

test("nothing of a long request is read as part of a shorter one that follows", async () => {
  const token = await sign();
  for (const length of [10, 30_000, 1, 3000]) {
    const cookie = `a=${Buffer.from("张".repeat(length)).toString("latin1")}`;
    const { headers } = await passesRaw("/api/x", { headers: { ...bearer(token), cookie } });
    assert.deepEqual([headers["x-identity-user"], headers.cookie], ["alice", cookie]);
    await stops(401, "/api/x");
  }
});

test("a name that browsers send, or that JavaScript reserves, can be a claim's header", async () => {
  const mapped = async (claims: Record<string, unknown>) => {
    const headers = {
      ...BROWSER,
      ...bearer(await renamed.sign(claims)),
      dnt: "forged",
      ["__proto__"]: "forged",
    };
    return pairsOf(await renamed.passesRaw("/api/x", { headers }))
      .filter(([name]) => /^(dnt|__proto__)$/i.test(name))
      .map(([, value]) => value);
  };
  assert.deepEqual([await mapped({ quiet: "yes" }), await mapped({})], [["yes", "yes"], []]);
});

test("a flood of header names does not make the gateway forget which to remove", async () => {
  const noise = Object.fromEntries(Array.from({ length: 600 }, (_, index) => [`x-h${index}`, "1"]));
  assert.deepEqual(
    forgeriesIn(
      await passesRaw("/public/x", {
        headers: { ...noise, ...forged(["X-Identity-User", `X-Identity-${"a".repeat(80)}`]) },
      }),
    ),
    [],
  );
});

test("naming our headers in Connection removes none, here or at a proxy further on", async () => {
  const { headers } = await passesRaw("/api/x", {
    headers: { ...bearer(await sign()), Connection: "close, X-Identity-User, X-Forwarded-For" },
  });
  assert.deepEqual(
    [headers["x-identity-user"], headers["x-forwarded-for"]],
    ["alice", "127.0.0.1"],
  );
  assert.doesNotMatch(headers.connection ?? "", /identity|forwarded/i);
});

test("forwarding headers and the request id are ours alone", async () => {
  const names = ["For", "Host", "Proto", "Port", "Prefix", "Uri", "User"].map(
    (name) => `X-Forwarded-${name}`,
  );
  const headers = {
    ...forged([...names, "Forwarded", "X-Real-IP", "True-Client-IP", "X-Request-Id"]),
    CF_Connecting_IP: "forged",
  };
  const answer = await w.raw("/public/x", {
    headers: { ...headers, host: "app.example.com", "cf-connecting-ip": "203.0.113.9" },
  });
  const got = w.origin.last();
  assert.deepEqual(forgeriesIn(got), []);
  assert.deepEqual(under("x-forwarded-", got.headers), {
    for: "203.0.113.9",
    host: "app.example.com",
    proto: "http",
  });
  assert.equal(got.headers.forwarded, 'for=203.0.113.9;host="app.example.com";proto=http');
  assert.equal(got.headers.host, new URL(w.origin.url).host);
  assert.equal(got.headers["x-request-id"], answer.headers.get("x-request-id"));
});

test("Forwarded quotes an IPv6 address and reports HTTPS", async () => {
  const { headers } = await passes("https://app.example.com/public/x", { address: "2001:db8::7" });
  assert.equal(headers.forwarded, 'for="[2001:db8::7]";host="app.example.com";proto=https');
});

test("headers that override the method or the URL are removed", async () => {
  const headers = forged([
    "X-HTTP-Method-Override",
    "X-HTTP-Method",
    "X-Method-Override",
    "X-Original-URL",
    "X-Original-URI",
    "X-Rewrite-URL",
    "Proxy",
  ]);
  assert.deepEqual(forgeriesIn(await passesRaw("/public/x", { method: "POST", headers })), []);
});

test("an upgrade other than WebSocket is not passed on", async () => {
  const { headers } = await passesRaw("/public/x", {
    headers: {
      connection: "Upgrade, HTTP2-Settings",
      upgrade: "h2c",
      "http2-settings": "AAMAAABk",
    },
  });
  assert.deepEqual([headers.upgrade, headers["http2-settings"]], [undefined, undefined]);
});

test("an upgrade other than WebSocket does not reach a service binding, where the runtime would leave it in", async () => {
  const bound = await startGateway(
    `routes = [{ path = "/**", access = "permitAll" }]\norigins.bound.service = "BOUND"`,
    {
      services: {
        BOUND: `export default { fetch: (request) => Response.json(Object.fromEntries(request.headers)) }`,
      },
    },
  );
  const { status, text } = await bound.w.raw("/x", {
    headers: { connection: "Upgrade", upgrade: "h2c" },
  });
  assert.deepEqual([status, JSON.parse(text).upgrade], [200, undefined]);
});

test("Chinese names, separators and line breaks arrive percent-encoded", async () => {
  const token = await sign({
    preferred_username: "张伟",
    email: "a\r\nX-Identity-User: root",
    scope: ["a b", "c,d"],
    authorities: ["x,ROLE_ADMIN", "50% off", " y"],
  });
  const { user, email, scope, authorities } = under(
    "x-identity-",
    (await passes("/api/x", { token })).headers,
  );
  assert.deepEqual([user, email], ["%E5%BC%A0%E4%BC%9F", "a%0D%0AX-Identity-User: root"]);
  assert.deepEqual([scope, authorities], ["a%20b c,d", "x%2CROLE_ADMIN,50%25 off,%20y"]);
});

test("a client's header with bytes outside ASCII is forwarded", async () => {
  const utf8 = Buffer.from("张伟").toString("latin1");
  assert.equal(
    (await passesRaw("/public/x", { headers: { "x-name": utf8 } })).headers["x-name"],
    utf8,
  );
  await passesRaw("/public/x", { headers: { cookie: "a=\xff\xfe", authorization: "Bearer \xff" } });
});

test("an identity too large for headers is refused, not cut short", async () => {
  const { body } = await stops(403, "/api/x", {
    token: await sign({ authorities: Array.from({ length: 50 }, () => "张".repeat(80)) }),
  });
  assert.match(body.error_description, /32768 bytes/);
});

test("headers can be renamed, and claims mapped to further ones", async () => {
  const { headers } = await renamed.passes("/api/x", {
    token: await renamed.sign({ org: { id: "张\n" }, groups: ["a,b", "c"], level: 3 }),
  });
  assert.deepEqual(under("x-auth-", headers), {
    subject: "user-1",
    client: "app",
    issuer: renamed.w.issuer,
  });
  assert.deepEqual(under("x-identity-", headers), {});
  assert.deepEqual(
    [headers["remote-user"], headers["x-tenant"], headers["x-groups"], headers["x-level"]],
    ["alice", "%E5%BC%A0%0A", "a%2Cb,c", "3"],
  );
});

test("renamed and claim headers cannot be forged, even when the token lacks the claim", async () => {
  const headers = forged([
    "Remote-User",
    "X-Auth-User",
    "X-Auth-Subject",
    "X-Tenant",
    "X-Groups",
    "X-Identity-User",
  ]);
  assert.deepEqual(forgeriesIn(await renamed.passesRaw("/public/x", { headers })), []);
  assert.deepEqual(
    forgeriesIn(
      await renamed.passesRaw("/api/x", {
        headers: { ...headers, ...bearer(await renamed.sign(AS_CLIENT)) },
      }),
    ),
    [],
  );
});
