// Grants that an operator defines: one-time codes, outside verifiers and asserted identities.
import assert from "node:assert/strict";
import { createHmac, randomUUID } from "node:crypto";
import { after, describe, test } from "node:test";
import { setTimeout as pause } from "node:timers/promises";
import { decodeJwt } from "jose";
import { startOrigin, startWorker } from "../support/index.ts";
import { assertError, configWith, importAll, oldUser, springClient } from "./support.ts";

const HOOK_SECRET = randomUUID();
const service = await startOrigin();
const hook = (path: string, timeout = 20) =>
  `webhook = { url = "${service.url}${path}", secret = "HOOK_SECRET", timeout = ${timeout} }`;
const GRANTS = `
[grants.sms.one_time_code]
channel = "phone"
address_parameter = "mobile"
digits = 10
${hook("/deliver")}
[grants.mail.one_time_code]
channel = "email"
${hook("/deliver")}
[grants.partner.verifier]
parameters = ["ticket"]
provider = "partner"
${hook("/verify")}
[grants.slow.verifier]
parameters = ["ticket"]
provider = "partner"
${hook("/never", 1)}
[grants.captcha.verifier]
parameters = ["ticket"]
password = true
${hook("/verify")}
[grants.platform.asserted]
provider = "partner"
parameter = "platformId"
`;

const w = await startWorker({ config: configWith(GRANTS), vars: { HOOK_SECRET } });
after(() => Promise.all([w.stop(), service.stop()]));
const grant_types = ["sms", "mail", "partner", "slow", "captcha", "platform", "refresh_token"];
const phone = (index: number) => `+1555555010${index}`;
const linked = (subject: string) => ({ links: [{ provider: "partner", subject }] });
await importAll(w, {
  clients: [
    springClient("app", { grant_types }),
    springClient("trusted", { grant_types, asserts: ["partner"] }),
    springClient("plain"),
  ],
  users: [
    oldUser("reader", { email: "reader@example.com", ...linked("7") }),
    oldUser("barred", { phone: phone(9), disabled: true, ...linked("8") }),
    ...[0, 1, 2, 3].map((index) => oldUser(`caller-${index}`, { phone: phone(index) })),
    oldUser("colleague", { phone: phone(3), user_type: "staff" }),
  ],
});

const userOf = ({ body }: { body: any }) => decodeJwt(body.access_token).user_name;

/** The body of the newest webhook call, whose signature must be right. */
function lastCall() {
  const { body, headers } = service.last();
  const [, time, signature] = /^t=(\d+),v1=(\w+)$/.exec(String(headers["x-edgewarden-signature"]))!;
  assert.equal(
    signature,
    createHmac("sha256", HOOK_SECRET).update(`${time}.${body}`).digest("hex"),
  );
  assert.ok(Math.abs(Number(time) - w.now()) < 60);
  return JSON.parse(String(body));
}

describe("a one-time code", () => {
  const ask = (form: object, client = "app") =>
    w.call("/oauth/send_code", {
      basic: [client, `${client}-secret`],
      form: { grant_type: "sms", ...form },
    });
  const redeem = (mobile: string, code: string, more = {}, client = "app") =>
    w.tryToken(client, { grant_type: "sms", mobile, code, ...more });

  /** Delivery follows the answer; this waits for the line that ends it. */
  async function send(form: object) {
    const answer = await ask(form);
    assert.equal(answer.status, 202);
    for (let tries = 0; tries < 1000; tries++) {
      const [line] = await w.events({ request_id: answer.headers.get("x-request-id") });
      if (line) return { answer: answer.body, event: line.event };
      await pause(20);
    }
    throw new Error("The delivery did not end.");
  }
  const codeFor = async (mobile: string, more = {}) => (
    await send({ mobile, ...more }),
    lastCall().code as string
  );

  test("goes to the webhook, signed, and of parallel uses one signs in; it is neither logged nor stored", async () => {
    const code = await codeFor(phone(0));
    assert.deepEqual(lastCall(), {
      grant_type: "sms",
      client_id: "app",
      channel: "phone",
      to: phone(0),
      code,
      expires_in: 300,
    });
    assert.match(code, /^\d{10}$/);
    const answers = await Promise.all([1, 2, 3, 4].map(() => redeem(phone(0), code)));
    assert.deepEqual(answers.filter(({ status }) => status === 200).map(userOf), ["caller-0"]);
    assert.ok(!(await w.logs()).join().includes(code) && !w.storedBytes().includes(code));
  });

  test("by e-mail goes to the address as it is stored", async () => {
    await send({ grant_type: "mail", email: "READER@example.com" });
    const { to, code } = lastCall();
    assert.deepEqual([to, code.length], ["reader@example.com", 6]);
    assert.equal(
      userOf(await w.tryToken("app", { grant_type: "mail", email: to, code })),
      "reader",
    );
  });

  test("is answered and limited alike for a user's number, a disabled user's, nobody's and a login name", async () => {
    for (const [mobile, event] of [
      [phone(1), "code_sent"],
      [phone(9), "code_not_sent"],
      [phone(8), "code_not_sent"],
      ["reader", "code_not_sent"],
    ] as const) {
      assert.deepEqual(await send({ mobile }), {
        answer: { expires_in: 300, resend_after: 60 },
        event,
      });
      const again = await ask({ mobile });
      assertError(again, 429, "too_many_requests");
      assert.ok(Number(again.headers.get("retry-after")) <= 60);
      assertError(await redeem(mobile, "0"), 400, "invalid_grant", "Bad credentials");
    }
    assert.equal(lastCall().to, phone(1));
  });

  test("is good only for its own client and user type", async () => {
    const code = await codeFor(phone(3), { userType: "staff" });
    assertError(await redeem(phone(3), code), 400, "invalid_grant");
    assertError(
      await redeem(phone(3), code, { userType: "staff" }, "trusted"),
      400,
      "invalid_grant",
    );
    assert.equal(userOf(await redeem(phone(3), code, { userType: "staff" })), "colleague");
  });

  test("ends with three wrong guesses, a newer code or five minutes, and five are sent an hour", async () => {
    const next = async () => (await w.advance(60), codeFor(phone(2)));
    const guessed = await next();
    for (const guess of ["1", "2", "3", guessed])
      assertError(await redeem(phone(2), guess), 400, "invalid_grant");
    const [replaced, late] = [await next(), await next()];
    assertError(await redeem(phone(2), replaced), 400, "invalid_grant");
    await w.advance(300);
    assertError(await redeem(phone(2), late), 400, "invalid_grant");
    await next();
    assert.equal((await redeem(phone(2), await next())).status, 200);
    await w.advance(60);
    assert.ok(Number((await ask({ mobile: phone(2) })).headers.get("retry-after")) > 2000);
  });

  test("is sent only for a client that lists the grant, and a failing webhook shows only in the log", async () => {
    assertError(await ask({ mobile: phone(0) }, "plain"), 401, "invalid_client");
    assertError(await ask({ grant_type: "partner" }), 400, "unsupported_grant_type");
    assertError(await ask({}), 400, "invalid_request");
    service.on("/deliver", (_, response) => response.writeHead(500).end());
    assert.equal((await send({ mobile: phone(0) })).event, "background_failed");
  });
});

describe("a verifier", () => {
  function verify(reply: unknown, status = 200, form = {}) {
    service.on("/verify", (request, response) =>
      request
        .resume()
        .once("end", () =>
          response.writeHead(status, { location: "/elsewhere" }).end(JSON.stringify(reply)),
        ),
    );
    return w.tryToken(
      "app",
      { grant_type: "partner", ticket: "票 1", ...form },
      { address: "203.0.113.7" },
    );
  }

  test("gets the listed parameters, signed, and its subject names a linked user", async () => {
    const answer = await verify({ subject: 7, authorities: ["ROLE_ADMIN"] }, 200, { other: "x" });
    assert.deepEqual(
      [userOf(answer), decodeJwt(answer.body.access_token).authorities],
      ["reader", undefined],
    );
    assert.ok(answer.body.refresh_token);
    assert.deepEqual(lastCall(), {
      grant_type: "partner",
      client_id: "app",
      address: "203.0.113.7",
      parameters: { ticket: "票 1" },
    });
  });

  test("cannot sign in an unlinked or disabled user, and a matching name or address links nobody", async () => {
    for (const reply of [
      { subject: "9", name: "reader", email: "reader@example.com" },
      { subject: "8" },
      { subject: "" },
      { allow: true },
    ]) {
      assertError(await verify(reply), 400, "invalid_grant");
    }
  });

  test("refuses by a 4xx; an error, a redirect, a bad body or silence is an outage", async () => {
    assertError(await verify({ subject: "7" }, 403), 400, "invalid_grant");
    for (const status of [500, 307])
      assertError(await verify({ subject: "7" }, status), 503, "temporarily_unavailable");
    assertError(await verify("7"), 503, "temporarily_unavailable");
    assert.ok(service.requests.every(({ url }) => url !== "/elsewhere"));
    service.on("/never", () => undefined);
    assertError(await verify({}, 200, { grant_type: "slow" }), 503, "temporarily_unavailable");
  });

  test("is not asked if a parameter is missing or too long", async () => {
    const asked = service.requests.length;
    for (const ticket of ["", "x".repeat(2049)])
      assertError(await verify({ subject: "7" }, 200, { ticket }), 400, "invalid_request");
    assert.equal(service.requests.length, asked);
  });

  test("as a captcha, stands before the password and never sees it", async () => {
    const form = { grant_type: "captcha", username: "reader", password: "reader-password" };
    assert.equal(userOf(await verify({ allow: true }, 200, form)), "reader");
    assert.deepEqual(lastCall().parameters, { ticket: "票 1" });
    for (const reply of [{ allow: false }, { allow: "true" }, { subject: "7" }])
      assertError(await verify(reply, 200, form), 400, "invalid_grant");
    assertError(
      await verify({ allow: true }, 200, { ...form, password: "wrong" }),
      400,
      "invalid_grant",
    );
  });
});

describe("an asserted identity", () => {
  const claim = (client: string, platformId: string) =>
    w.tryToken(client, { grant_type: "platform", platformId });

  test("gives a trusted client the token of a linked, usable user", async () => {
    assert.equal(userOf(await claim("trusted", "7")), "reader");
    for (const id of ["8", "9", "reader"])
      assertError(await claim("trusted", id), 400, "invalid_grant");
  });

  test("needs more than the listed grant, and no public client can be trusted", async () => {
    assertError(await claim("app", "7"), 401, "invalid_client");
    assertError(
      await w.tryAdmin("POST", "clients", {
        client_id: "open",
        public: true,
        grant_types,
        asserts: ["partner"],
      }),
      400,
      "invalid_request",
    );
  });
});
