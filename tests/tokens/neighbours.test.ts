// What one caller sends does not hold up or shut out another, and ordinary bursts are not refused.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { after, test } from "node:test";
import {
  addApp,
  addPerson,
  browserOf,
  gateway,
  introspect,
  revoke,
  signIn,
  statusOf,
  times,
} from "../support/actors.ts";
import { startCluster } from "../support/index.ts";

const w = await startCluster({ isolates: 1, config: gateway("[rate_limits]\nper_address = 300") });
after(() => w.stop());
const random = () => randomBytes(32).toString("base64url");
const statuses = (answers: { status: number }[]) => [...new Set(answers.map((it) => it.status))];
const form = { grant_type: "client_credentials" };

test("guesses at a chosen client secret are hashed in an object, and other requests get their turn", async () => {
  const [id] = await addApp(w, { secret: "a chosen secret" });
  let answered = 0;
  const calls = await w.count(async () => {
    const guesses = Array.from({ length: 30 }, async () => {
      const answer = await w.tryToken([id, random()], form, { address: "203.0.113.1" });
      answered++;
      return answer;
    });
    await Promise.race(guesses);
    assert.equal((await w.call("/public/x")).status, 200);
    assert.ok(answered < 30, "The public route waited for every guess.");
    assert.deepEqual(statuses(await Promise.all(guesses)), [401]);
  });
  assert.ok(calls.accounts >= 30, JSON.stringify(calls));
});

test("made-up opaque tokens that a resource server relays do not shut out the genuine ones", async () => {
  await w.advance(120);
  const app = await addApp(w, { token_format: "opaque" });
  const genuine = await times(3, () => w.clientToken(app));
  const [prefix] = genuine[0].split(".");
  for (let sent = 0; sent < 350; sent += 50) {
    await times(50, () => introspect(w, app, `${prefix}.${random()}`));
  }
  assert.equal((await introspect(w, app, genuine[0])).active, true);
  const checked = await w.call("/oauth/check_token", { basic: app, form: { token: genuine[1] } });
  assert.equal(checked.status, 200);
  assert.equal(await statusOf(w, genuine[2]), 200);
});

test("made-up cookies that name a real user, and a revoked token, reach the user's object only so often", async () => {
  await w.advance(120);
  const [app, person] = [await addApp(w, { token_format: "opaque" }), await addPerson(w)];
  const { access_token } = await signIn(w, app, person);
  await revoke(w, app, access_token);
  const replayed = await w.count(async () => {
    assert.deepEqual(new Set(await times(100, () => statusOf(w, access_token))), new Set([401]));
  });
  assert.ok(replayed.accounts <= 1, JSON.stringify(replayed));

  const madeUp = await w.count(async () => {
    for (let sent = 0; sent < 500; sent += 50) {
      await times(50, () => {
        const cookie = `edgewarden_login=ewl_${person.id}.${random()}.${random()}`;
        return w.call("/oauth/account", { headers: { cookie }, address: "203.0.113.2" });
      });
    }
  });
  assert.ok(madeUp.accounts > 0 && madeUp.accounts < 450, JSON.stringify(madeUp));
});

test("a client id with a plus sign works in unencoded Basic, however often", async () => {
  await w.advance(120);
  const app = await addApp(w, { client_id: "reports+eu" });
  for (let sent = 0; sent < 400; sent += 50) {
    assert.deepEqual(statuses(await times(50, () => w.tryToken(app, form))), [200]);
  }
});

test("parallel Basic requests of ten users at one address cost a hash each, and all pass", async () => {
  await w.advance(120);
  const people = await times(10, () => addPerson(w));
  const answers = await times(400, (index) => {
    const { username, password } = people[index % 10];
    return w.call("/basic/x", { basic: [username, password] });
  });
  assert.deepEqual(statuses(answers), [200]);
  assert.equal((await w.events({ event: "signed_in", by: "basic" })).length, 10);
});

test("the account page of a user with many sign-ins at a deleted client can be viewed again and again", async () => {
  await w.advance(120);
  const [app, person] = [await addApp(w), await addPerson(w)];
  await times(20, () => signIn(w, app, person));
  await w.admin("DELETE", `clients/${app[0]}`);
  const browser = await browserOf(w, person);
  for (let view = 0; view < 25; view++) {
    assert.equal((await browser.visit("/oauth/account")).status, 200);
  }
});
