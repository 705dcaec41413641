// Counts the storage operations of each flow.
import { setTimeout as sleep } from "node:timers/promises";
import { signInByCode, siteCookie } from "../rig/browser.ts";
import { API_PATH, SITE_PATH } from "../rig/edgewarden.ts";
import { type HeaderMap, bearer, call, many } from "../rig/http.ts";
import { callers } from "../rig/load.ts";
import { type Operation, probe } from "../rig/probe.ts";
import type { Server } from "../rig/server.ts";
import { signedIn } from "./fixtures.ts";

export type Counts = Record<Operation, number>;

export const FLOWS = {
  repeat: "Proxied request, repeat token",
  firstSeen: "Proxied request, new token",
  cookie: "Proxied request, repeat cookie",
  clientCredentials: "`client_credentials`",
  password: "Password grant",
  code: "Sign-in page, code and PKCE",
  refresh: "Refresh",
  revokeAccess: "Revoking an access token",
  revokeRefresh: "Revoking a refresh token",
  createUser: "Creating a user",
  feedProxying: "Following the feed: a second of repeat tokens",
  feedIssuing: "Following the feed: a second of issuing",
} as const;

export type Flow = keyof typeof FLOWS;

const USERS = 5;
const FEED_SECONDS = 11;
/** The directory copies records to KV after it has answered. */
const SETTLE_MS = 2500;

async function countPer(
  server: Server,
  units: number,
  work: () => Promise<unknown>,
): Promise<Counts> {
  const before = await probe(server);
  await work();
  const after = await probe(server);
  const per = (operation: Operation): number => (after[operation] - before[operation]) / units;
  return {
    kvReads: per("kvReads"),
    kvWrites: per("kvWrites"),
    cacheReads: per("cacheReads"),
    cacheWrites: per("cacheWrites"),
    directory: per("directory"),
    accounts: per("accounts"),
  };
}

export async function countOperations(): Promise<Record<Flow, Counts>> {
  const { edgewarden, server, token } = await signedIn({ probed: true });
  const proxy = (headers: HeaderMap, path = API_PATH): Promise<unknown> =>
    call(server.url + path, { headers });
  /**
   * Runs a flow for each user, and keeps the least of each count: the feed is read by the clock,
   * and is counted apart.
   */
  const flow = async (work: (user: number) => Promise<unknown>): Promise<Counts> => {
    const runs = await many(USERS, 1, (user) => countPer(server, 1, () => work(user)));
    return runs.reduce((least, next) => {
      for (const operation of Object.keys(least) as Operation[])
        least[operation] = Math.min(least[operation], next[operation]);
      return least;
    });
  };
  const perSecond = (work: () => Promise<unknown>): Promise<Counts> =>
    countPer(server, FEED_SECONDS, () =>
      callers([() => work().then(() => sleep(10))])(FEED_SECONDS),
    );

  await sleep(SETTLE_MS);
  const createUser = await flow((user) =>
    edgewarden.addUser(`user${user}`).then(() => sleep(SETTLE_MS / 2)),
  );
  await sleep(SETTLE_MS);
  const held = await many(USERS, 1, (user) => edgewarden.signIn(`user${user}`));
  const tokensOf = (user: number): (typeof held)[number] =>
    held[user] ?? { access_token: "", refresh_token: "" };
  const cookie = await siteCookie(edgewarden, "user0");
  const counts = {
    createUser,
    repeat: await flow(() => proxy(bearer(token))),
    firstSeen: await flow((user) => proxy(bearer(tokensOf(user).access_token))),
    cookie: await flow(() => proxy({ cookie }, SITE_PATH)),
    clientCredentials: await flow(() => edgewarden.clientToken()),
    password: await flow((user) => edgewarden.signIn(`user${user}`)),
    code: await flow((user) => signInByCode(edgewarden, `user${user}`)),
    refresh: await flow(async (user) => (held[user] = await edgewarden.refresh(tokensOf(user)))),
    revokeAccess: await flow((user) =>
      edgewarden.post("revoke", { token: tokensOf(user).access_token }),
    ),
    revokeRefresh: await flow((user) =>
      edgewarden.post("revoke", { token: tokensOf(user).refresh_token }),
    ),
    feedProxying: await perSecond(() => proxy(bearer(token))),
    feedIssuing: await perSecond(() => edgewarden.clientToken()),
  };
  await server.stop();
  return counts;
}
