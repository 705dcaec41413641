// The contenders that are reported but enter no headline ratio.
import { setTimeout as sleep } from "node:timers/promises";
import { decodeJwt } from "jose";
import { siteCookie } from "../rig/browser.ts";
import {
  API_PATH,
  Edgewarden,
  NO_RATE_LIMITS,
  SITE_PATH,
  type Tokens,
  USER,
  basic,
} from "../rig/edgewarden.ts";
import { FORM, callJson, many } from "../rig/http.ts";
import { type Load, callers, wrk } from "../rig/load.ts";
import type { Contender, Entrant } from "../rig/rounds.ts";
import { lazy } from "../rig/server.ts";
import { forge, userTokenMaker } from "../rig/tokens.ts";
import { startWorker } from "../rig/workerd.ts";
import { checkSameJob, presenting, repeating, signedIn, startPeer } from "./fixtures.ts";
import { rs256 } from "./ratios.ts";

const USERS = 10_000;
const GRANT_CALLERS = 4;
/** Within the default limit of 300 a minute from one address. */
const SIGN_INS_PER_SECOND = 4;

async function hono(): Promise<Entrant> {
  const like = await rs256.ours();
  return presenting(await startPeer("hono", like), [like.token]);
}

async function oauthProvider(): Promise<Entrant> {
  const [like, server] = [
    await rs256.ours(),
    await startWorker({ entry: "oauth-provider", kv: "OAUTH_KV" }),
  ];
  type Approval = Record<"clientId" | "clientSecret" | "redirectUri" | "code", string>;
  const approval = await callJson<Approval>(`${server.url}/authorize`, {
    body: JSON.stringify(decodeJwt(like.token)),
  });
  const { access_token: token } = await callJson<Tokens>(`${server.url}/oauth/token`, {
    headers: { ...FORM, authorization: basic(approval.clientId, approval.clientSecret) },
    body: String(
      new URLSearchParams({
        grant_type: "authorization_code",
        code: approval.code,
        redirect_uri: approval.redirectUri,
      }),
    ),
  });
  await checkSameJob("workers-oauth-provider", { server, token }, like);
  return repeating({ server, token });
}

async function manyUsers(): Promise<Entrant> {
  const edgewarden = await Edgewarden.start();
  const entrant = presenting(
    edgewarden.server,
    Array.from({ length: USERS }, await userTokenMaker(edgewarden, "RS256")),
  );
  // Every user has been seen once before the first round, however slow the machine.
  for (let seen = 0; seen < USERS;) seen += (await entrant.load(1)).requests;
  return entrant;
}

const plain = lazy(() => signedIn());

const unlimited = lazy(async () => {
  const edgewarden = await Edgewarden.start({ settings: NO_RATE_LIMITS });
  const names = Array.from({ length: GRANT_CALLERS }, (_, index) => `user${index}`);
  for (const name of names) await edgewarden.addUser(name);
  return { edgewarden, names };
});

async function refreshing(): Promise<Entrant> {
  const { edgewarden } = await unlimited();
  const chains = await many(GRANT_CALLERS, 1, async (index) => {
    await edgewarden.addUser(`refreshing${index}`);
    let tokens = await edgewarden.signIn(`refreshing${index}`);
    return async (): Promise<unknown> => (tokens = await edgewarden.refresh(tokens));
  });
  return { server: edgewarden.server, load: callers(chains) };
}

async function amidSignIns(): Promise<Entrant> {
  const it = await plain();
  const gateway = repeating(it).load;
  const signIns = callers([
    () => Promise.all([it.edgewarden.signIn(), sleep(1000 / SIGN_INS_PER_SECOND)]),
  ]);
  const load: Load = async (seconds) =>
    (await Promise.all([gateway(seconds), signIns(seconds)]))[0];
  return { server: it.server, load };
}

export const OTHERS: Record<string, Contender> = {
  hono: { title: "Hono's JWT middleware, repeat token, RS256", enter: hono },
  oauth_provider: {
    title: "workers-oauth-provider, repeat token (emulated KV)",
    enter: oauthProvider,
  },
  users: { title: `Edgewarden, ${USERS.toLocaleString("en")} users in turn`, enter: manyUsers },
  own_header: {
    title: "Edgewarden, repeat token with an app's own header",
    async enter() {
      const { server, token } = await plain();
      return {
        server,
        load: wrk(server, {
          path: API_PATH,
          values: [`Bearer ${token}`],
          more: { "X-App-Version": "1.0" },
        }),
      };
    },
  },
  cookie: {
    title: "Edgewarden, site cookie",
    async enter() {
      const { server, edgewarden } = await plain();
      return {
        server,
        load: wrk(server, {
          path: SITE_PATH,
          header: "cookie",
          values: [await siteCookie(edgewarden, USER)],
        }),
      };
    },
  },
  amid_sign_ins: {
    title: `Edgewarden, repeat token amid ${SIGN_INS_PER_SECOND} sign-ins a second`,
    enter: amidSignIns,
  },
  bad_tokens: {
    title: "Edgewarden, refusing forged tokens",
    async enter() {
      const { server, token } = await plain();
      return presenting(
        server,
        Array.from({ length: USERS }, () => forge(token)),
        401,
      );
    },
  },
  refresh: { title: "Edgewarden, refresh grant (no rate limits)", enter: refreshing },
  password: {
    title: "Edgewarden, password grant (no rate limits)",
    async enter() {
      const { edgewarden, names } = await unlimited();
      return {
        server: edgewarden.server,
        load: callers(names.map((name) => () => edgewarden.signIn(name))),
      };
    },
  },
};
