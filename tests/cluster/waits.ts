// What a caller in a far region waits for, with simulated distance. `npm run bench` runs this file,
// which prints JSON; distance.test.ts holds the counts.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import * as actors from "../support/actors.ts";
import type { Client } from "../support/client.ts";
import { startCluster } from "../support/index.ts";

export interface Wait {
  title: string;
  farTrips: number;
  ms: number;
}

const ok = async (status: Promise<number>) => assert.equal(await status, 200);

export async function measureWaits(): Promise<Wait[]> {
  await using c = await startCluster({
    regions: ["enam", ...Array(9).fill("apac")],
    config: actors.gateway(),
  });
  const [, visited, ...unused] = c.isolates;
  await c.admin("POST", "roles", { name: "ROLE_USER" });
  const app = await actors.addApp(c, { access_token_ttl: actors.DAY });
  const [local, traveller] = await actors.times(2, () =>
    actors.addPerson(c, { roles: ["ROLE_USER"] }),
  );
  const token = await c.clientToken(app);
  const abroad = await actors.signIn(c, app, traveller);
  await c.settle();
  const tokens = await actors.signIn(visited, app, local);
  const cookie = await actors.cookieOf(c, await actors.browserOf(visited, local), "site");

  // A refresh that is still planned would meet the jump of the clock, which real time never makes.
  await sleep(1500);
  const waits: Wait[] = [];
  async function measure(
    title: string,
    at: Client,
    work: (at: Client) => Promise<unknown>,
    idle = 61,
  ) {
    await ok(actors.statusOf(visited, token));
    await c.advance(idle);
    // Starts the isolate, which is not a wait for storage.
    await at.call("/oauth/unknown");
    let ms = 0;
    const { farTrips } = await at.count(async () => {
      const began = performance.now();
      await work(at);
      ms = performance.now() - began;
    });
    waits.push({ title, farTrips, ms });
  }
  const withToken = (at: Client) => ok(actors.statusOf(at, token));
  const fresh = () => unused.pop()!;
  await measure("A JWT at an idle isolate", visited, withToken);
  await measure("A JWT at a new isolate", fresh(), withToken);
  await measure("A public route to an origin with `assertion`", fresh(), async (at) => {
    assert.ok((await at.call("/public/echo")).body.headers["x-identity-assertion"]);
  });
  await measure("`client_credentials` at a new isolate", fresh(), (at) => at.clientToken(app));
  await measure("A refresh at a new isolate", fresh(), (at) =>
    actors.refresh(at, app, tokens.refresh_token),
  );
  await measure("A site cookie at a new isolate", fresh(), (at) =>
    ok(actors.statusOfCookie(at, cookie)),
  );
  await measure("A password sign-in at a new isolate", fresh(), (at) =>
    actors.signIn(at, app, local),
  );
  await measure("A refresh by a user who first signed in on another continent", fresh(), (at) =>
    actors.refresh(at, app, abroad.refresh_token),
  );
  await measure(
    "The first request in a region for over an hour",
    fresh(),
    withToken,
    2 * actors.HOUR,
  );
  return waits;
}

/** Calls a second from ten busy isolates of one data centre, and to the directory from anywhere. */
export async function measureHerd(seconds: number): Promise<{ mirror: number; directory: number }> {
  await using c = await startCluster({
    regions: ["enam", ...Array(10).fill("apac")],
    dataCentres: 1,
    config: actors.gateway(),
  });
  const token = await c.clientToken(await actors.addApp(c));
  await c.settle();
  const keepBusy = (until: number) =>
    Promise.all(
      c.isolates.slice(1).map(async (at) => {
        while (Date.now() < until) await Promise.all([ok(actors.statusOf(at, token)), sleep(100)]);
      }),
    );
  await keepBusy(Date.now() + 2000);
  const { mirrors, directory } = await c.count(() => keepBusy(Date.now() + 1000 * seconds));
  return { mirror: mirrors / seconds, directory: directory / seconds };
}

if (import.meta.main)
  console.log(JSON.stringify({ waits: await measureWaits(), herd: await measureHerd(30) }));
