// Passwords, tokens and Edgewarden's cookies go neither to an origin nor over plain HTTP.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { addApp, addPerson } from "../support/actors.ts";
import { rawBytes, startWorker } from "../support/index.ts";

const w = await startWorker({
  issuer: "https://auth.example.com",
  config: `
routes = [
  { hosts = ["files.example.com"], path = "/assets/**", access = "permitAll" },
  { hosts = ["files.example.com"], path = "/app/**", access = "permitAll", pass_authorization = true },
  { hosts = ["files.example.com"], path = "/**", access = "isUser()", basic = true },
  { hosts = ["old.example.com"], path = "/**", access = "isAuthenticated()", basic = true, require_https = false },
  { path = "/public/**", access = "permitAll" },
  { path = "/**", access = "isAuthenticated()" },
]
[origins.demo]`,
});
after(() => w.stop());
const app = await addApp(w);
const person = await addPerson(w);
const basic: [string, string] = [person.username, person.password];
const token = await w.clientToken(app);

test("on a host that has a Basic route, no route passes Basic credentials on", async () => {
  for (const path of ["/assets/site.css", "/app/x", "/private"]) {
    const { status, body } = await w.call(`https://files.example.com${path}`, { basic });
    assert.deepEqual([status, body.headers.authorization], [200, undefined], path);
  }
  const elsewhere = await w.call("https://other.example.com/public/x", { basic: ["own", "key"] });
  assert.equal(elsewhere.body.headers.authorization, `Basic ${btoa("own:key")}`);
});

test("with an HTTPS issuer, a route neither asks for nor takes a credential over plain HTTP", async () => {
  const forwarded = w.origin.requests.length;
  const asked = await w.call("http://files.example.com/private");
  assert.deepEqual(
    [asked.status, asked.headers.get("location"), asked.headers.get("www-authenticate")],
    [308, "https://files.example.com/private", null],
  );
  assert.equal((await w.call("http://files.example.com/private", { basic })).status, 403);
  assert.equal((await w.call("http://other.example.com/x", { token })).status, 403);
  assert.equal(w.origin.requests.length, forwarded);
  assert.equal((await w.call("http://other.example.com/public/x")).status, 200);
});

test("require_https = false is the way out, for that route alone", async () => {
  assert.equal((await w.call("http://old.example.com/x", { basic })).status, 200);
  assert.equal((await w.call("http://old.example.com/x", { token })).status, 200);
});

test("token_key takes no secret over plain HTTP", async () => {
  assert.equal((await w.call("/oauth/token_key", { basic: app })).status, 200);
  const plain = await w.call("http://auth.example.com/oauth/token_key", { basic: app });
  assert.ok(plain.status >= 400 && plain.status < 500, String(plain.status));
});

test("our cookie on a second Cookie line does not reach the origin", async () => {
  const cookie = ["theme=dark", "edgewarden_site=secret; lang=en", "edgewarden_login=secret"];
  assert.equal((await w.raw("/public/x", { headers: { cookie } })).status, 200);
  const received = String(w.origin.last().headers.cookie);
  assert.doesNotMatch(received, /secret/);
  assert.match(received, /theme=dark.*lang=en/);
});

test("cookie bytes that are not UTF-8 arrive whole or not at all, never changed", async () => {
  w.origin.on("/public/latin", (_, response) => response.setHeader("set-cookie", "b=\xe9").end());
  const send = (cookie: string) => {
    const head = ["GET /public/latin HTTP/1.1", "Host: auth.example.com", "Connection: close"];
    return rawBytes(
      w.port,
      Buffer.from([...head, `Cookie: ${cookie}\r\n\r\n`].join("\r\n"), "latin1"),
    );
  };
  assert.match(await send("a=\xe9"), /set-cookie: b=\xe9\r\n/i);
  assert.equal(w.origin.last().headers.cookie, "a=\xe9");

  await send("a=\xe9; edgewarden_site=secret; c=1");
  assert.equal(w.origin.last().headers.cookie, "c=1");
  assert.equal((await w.events({ event: "cookie_dropped" })).length, 1);
});
