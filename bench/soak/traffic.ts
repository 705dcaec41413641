// The soak's kinds of traffic. Each checks its own answers, and together they stay within the
// default rate limits.
import { setTimeout as sleep } from "node:timers/promises";
import { Failure } from "../../scripts/lib/script.ts";
import { signInByCode, siteCookie } from "../rig/browser.ts";
import { API_PATH, type Edgewarden, SITE_PATH, USER } from "../rig/edgewarden.ts";
import { type Answer, type HeaderMap, bearer, call } from "../rig/http.ts";
import { presentInside } from "../rig/probe.ts";
import { forge } from "../rig/tokens.ts";
import { type Entry, Ledger, revoking, rightStatuses } from "./ledger.ts";

export interface Lane {
  pauseMs: number;
  /** Resolves to the name under which it is counted. */
  step(): Promise<string>;
}

const KEYS_KEPT = 2;
const REFRESHES = 3;

function insist(holds: boolean, problem: string): void {
  if (!holds) throw new Failure(`Wrong answer: ${problem}`);
}

export async function lanes(edgewarden: Edgewarden, strangerToken: () => string): Promise<Lane[]> {
  const { server } = edgewarden;
  const ledger = new Ledger();
  const proxy = (path: string, headers: HeaderMap, expect: number[]): Promise<Answer> =>
    call(`${server.url}${path}?echo`, {
      headers: { ...headers, "x-identity-subject": "planted", "x-identity-user": "planted" },
      expect,
    });
  const anyToken = (): Entry => ledger.pick(Math.random() < 0.5 ? "user" : "client") ?? first;
  const first = ledger.add("client", await edgewarden.clientToken());
  const visitor = await edgewarden.addUser("visitor");
  let cookie = await siteCookie(edgewarden, USER);
  let visits = 0;

  async function present(): Promise<string> {
    const [entry, sentAt] = [anyToken(), Date.now()];
    const { status, text } = await proxy(API_PATH, bearer(entry.token), [200, 401]);
    const right = rightStatuses(entry, sentAt);
    insist(
      right.includes(status),
      `${status} for a token of ${entry.subject} that should get ${right.join(" or ")}.`,
    );
    if (status === 401) return "revoked tokens refused";
    const seen: HeaderMap = JSON.parse(text);
    insist(
      seen["x-identity-subject"] === entry.subject &&
        !seen.authorization &&
        !text.includes("planted"),
      `the origin got ${text}`,
    );
    return "tokens passed";
  }

  async function intrude(): Promise<string> {
    await proxy(API_PATH, Math.random() < 0.8 ? bearer(forge(anyToken().token)) : {}, [401]);
    return "forged or missing tokens refused";
  }

  async function browse(): Promise<string> {
    const { text, headers } = await proxy(SITE_PATH, { cookie }, [200]);
    cookie = headers["set-cookie"]?.[0]?.split(";")[0] ?? cookie;
    insist(JSON.parse(text)["x-identity-user"] === USER, `the origin got ${text}`);
    return "cookies passed";
  }

  async function issue(): Promise<string> {
    ledger.add("client", await edgewarden.clientToken());
    return "client tokens issued";
  }

  async function revokeOne(): Promise<string> {
    const entry = ledger.pick("client") ?? first;
    await revoking([entry], () => edgewarden.post("revoke", { token: entry.token }));
    return "single revocations";
  }

  /** Signs in by each way in turn, refreshes, and is signed out by each way in turn. */
  async function visit(): Promise<string> {
    let tokens = await (++visits % 2
      ? edgewarden.signIn("visitor")
      : signInByCode(edgewarden, "visitor"));
    const held = [ledger.add("user", tokens.access_token)];
    for (let count = 0; count < REFRESHES; count++) {
      await sleep(1000);
      tokens = await edgewarden.refresh(tokens);
      held.push(ledger.add("user", tokens.access_token));
    }
    const { refresh_token } = tokens;
    await revoking(held, () =>
      visits % 3
        ? edgewarden.post("revoke", { token: refresh_token })
        : edgewarden.admin("DELETE", `users/${visitor.id}/logins`),
    );
    await edgewarden.post(
      "token",
      { grant_type: "refresh_token", refresh_token },
      { expect: [400] },
    );
    return "sign-ins, refreshed and ended";
  }

  const kids = [first.kid];
  async function rotate(): Promise<string> {
    const { items } = await edgewarden.admin<{ items: { kid: string; state: string }[] }>(
      "POST",
      "keys/rotate",
      { now: true },
    );
    const active = items.find(({ state }) => state === "active")?.kid ?? "";
    insist(active !== "" && !kids.includes(active), "no new key is active after a rotation.");
    const oldest = kids.push(active) > KEYS_KEPT ? kids.shift() : undefined;
    if (oldest)
      await revoking(ledger.signedWith(oldest), () => edgewarden.admin("DELETE", `keys/${oldest}`));
    return "key rotations";
  }

  /** Keeps the token cache turning over, which is where a leak would show. */
  async function churn(): Promise<string> {
    await presentInside(server, Array.from({ length: 100 }, strangerToken), 200);
    return "hundreds of new users' tokens passed";
  }

  const paced: [Lane["step"], number][] = [
    [present, 20],
    [intrude, 200],
    [browse, 200],
    [issue, 200],
    [revokeOne, 3000],
    [visit, 500],
    [rotate, 20_000],
    [churn, 1000],
  ];
  return paced.map(([step, pauseMs]) => ({ step, pauseMs }));
}
