// Guessing passwords and secrets: the lockout and the rate limits.
import assert from "node:assert/strict";
import { after, describe, test } from "node:test";
import {
  DAY,
  MINUTE,
  type Person,
  addApp,
  addPerson,
  assertRefused,
  browserOf,
  gateway,
  times,
  tryPassword,
} from "../support/actors.ts";
import type { Answer } from "../support/client.ts";
import { startWorker } from "../support/index.ts";

const w = await startWorker({ config: gateway() });
after(() => w.stop());
const app = await addApp(w);
const guess = ({ username }: { username: string }) =>
  tryPassword(w, app, { username, password: "not the password" });
const getsIn = async (person: Person) => (await tryPassword(w, app, person)).status === 200;
const visible = ({ status, headers, body }: Answer) => ({
  status,
  body,
  headers: [...headers].filter(([name]) => !["x-request-id", "date"].includes(name)),
});

describe("by default", () => {
  test("100 parallel guesses get five checks, and the lock lasts 15 minutes", async () => {
    const person = await addPerson(w);
    await times(100, () => guess(person));
    const reasons = (await w.events({ event: "refused" }))
      .map(({ reason }) => reason)
      .filter((reason) => reason.includes(person.id));
    assert.equal(reasons.filter((reason) => reason.startsWith("wrong password")).length, 5);
    const { failures, locked_until } = await w.admin("GET", `users/${person.id}/lockout`);
    assert.equal(failures, 5);
    assert.ok(locked_until - w.now() > 13 * MINUTE && locked_until - w.now() <= 15 * MINUTE);
    await w.advance(13 * MINUTE);
    assert.equal(await getsIn(person), false);
    await w.advance(2 * MINUTE);
    assert.equal(await getsIn(person), true);
  });

  test("parallel sign-ins with the right password all succeed", async () => {
    const person = await addPerson(w);
    assert.deepEqual(new Set(await times(7, () => getsIn(person))), new Set([true]));
  });

  test("every way of presenting a password shares one count, and every way is then shut", async () => {
    const person = await addPerson(w, { email: "shared@example.com" });
    const [{ username }, signedIn] = [person, await browserOf(w, person)];
    const ways: ((password: string) => Promise<boolean>)[] = [
      async (password) =>
        (await tryPassword(w, app, { username: "SHARED@example.com", password })).status === 200,
      async (password) =>
        (await w.call("/basic/echo", { basic: [username, password] })).status === 200,
      async (password) =>
        (await w.call("/oauth/login", { json: { username, password } })).status === 200,
      async (password) => {
        const browser = w.userAgent();
        return (
          (await browser.submit(await browser.visit("/site/echo"), { username, password })).url
            .pathname === "/site/echo"
        );
      },
      async (current_password) => {
        const fields = {
          current_password,
          new_password: "another password",
          confirm_password: "another password",
        };
        return (
          (await signedIn.submit(await signedIn.visit("/oauth/account"), fields)).url.search ===
          "?done=password"
        );
      },
    ];
    for (const way of ways.slice(0, -1)) assert.equal(await way(person.password), true);
    for (const way of ways) assert.equal(await way("not the password"), false);
    for (const way of ways) assert.equal(await way(person.password), false);
    await w.admin("POST", `users/${person.id}/unlock`);
    assert.equal(await ways.at(-1)!(person.password), true);
  });
});

describe("with three attempts, until an administrator unlocks", () => {
  test("a success resets the count, and time does not lift the lock", async () => {
    await w.restart({ config: gateway(`[lockout]\nattempts = 3\nduration = "until_unlocked"`) });
    const person = await addPerson(w);
    for (const guesses of [2, 2, 3]) {
      await times(guesses, () => guess(person));
      assert.equal(await getsIn(person), guesses < 3);
    }
    await w.advance(400 * DAY);
    assert.equal(await getsIn(person), false);
    await w.admin("POST", `users/${person.id}/unlock`);
    assert.equal(await getsIn(person), true);
  });

  test("neither a lockout nor an account's state shows that a name exists", async () => {
    const [unknown] = (await times(4, () => guess({ username: "nobody" }))).map(visible).slice(-1);
    const person = await addPerson(w);
    for (const answer of await times(4, () => guess(person)))
      assert.deepEqual(visible(answer), unknown);
    assert.deepEqual(visible(await tryPassword(w, app, person)), unknown);
    for (const state of ["disabled", "locked", "account_expired", "password_expired"]) {
      const barred = await addPerson(w, { [state]: true });
      assert.deepEqual(visible(await guess(barred)), unknown, state);
      const withPassword = await tryPassword(w, app, barred);
      assertRefused(withPassword);
      assert.notDeepEqual(
        withPassword.body,
        unknown?.body,
        "Whoever knows the password is told what is wrong.",
      );
    }
  });

  test("an unknown name is hashed in an object, as a known one is", async () => {
    const person = await addPerson(w);
    for (const who of [person, { username: "nobody" }])
      assert.equal((await w.count(() => guess(who))).accounts, 1);
  });
});

// Allowances are so small that one request's share takes 20 s or more to come back.
describe("rate limits", () => {
  const madeUp = { grant_type: "refresh_token", refresh_token: "ewr_nobody.a.b" };
  function assertLimited(answer: Pick<Answer, "status" | "headers">): number {
    const wait = Number(answer.headers.get("retry-after"));
    assert.equal(answer.status, 429);
    assert.ok(wait >= 1 && wait <= MINUTE, `Retry-After is ${wait}`);
    return wait;
  }

  test("an address that has used its allowance gets 429 at each endpoint that hashes or writes, until Retry-After", async () => {
    await w.restart({ config: gateway("[rate_limits]\nper_address = 2\nper_client = 3") });
    const [client, address] = [await addApp(w), "192.0.2.1"];
    const [username, password] = ["nobody", "not the password"];
    await times(2, () => w.tryToken(client, madeUp, { address }));
    const browser = w.userAgent({ "cf-connecting-ip": address });
    const waits = [
      await tryPassword(w, client, { username, password }, { address }),
      await w.tryToken(client, madeUp, { address }),
      await w.call("/oauth/revoke", { basic: client, form: { token: "any" }, address }),
      await w.call("/oauth/login", { json: { username, password }, address }),
      await w.call("/basic/echo", { basic: [username, password], address }),
      await browser.submit(await browser.visit("/oauth/login"), { username, password }),
    ].map(assertLimited);
    assert.equal(
      (await w.tryToken(client, { grant_type: "client_credentials" }, { address })).status,
      200,
      "A JWT for a client writes nothing.",
    );
    assertRefused(await w.tryToken(client, madeUp, { address: "192.0.2.2" }));
    await w.advance(Math.max(...waits));
    assertRefused(await w.tryToken(client, madeUp, { address }));
  });

  test("a client is limited across addresses, and other clients are not", async () => {
    const client = await addApp(w);
    await times(3, (index) => w.tryToken(client, madeUp, { address: `198.51.100.${index}` }));
    assertLimited(await w.tryToken(client, madeUp, { address: "198.51.100.9" }));
    assertRefused(await w.tryToken(app, madeUp, { address: "198.51.100.9" }));
  });

  test("guesses at a client's secret are limited for the whole IPv6 /64, and do not shut the client out elsewhere", async () => {
    const own = { grant_type: "client_credentials" };
    await times(2, (index) =>
      w.tryToken([app[0], "a guess"], own, { address: `2001:db8::${index + 1}` }),
    );
    assertLimited(await w.tryToken(app, own, { address: "2001:db8::ffff" }));
    assert.equal((await w.tryToken(app, own, { address: "2001:db8:0:1::1" })).status, 200);
  });
});
