// The ways to present a credential without using it up, each with what the model expects of it.
import type { Answer, CallOptions, Client as Isolate } from "../support/client.ts";
import {
  type AccessToken,
  type BasicCredentials,
  type Credential,
  type LoginCookie,
  type RefreshToken,
  type SiteCookie,
  isAccessToken,
} from "./credentials.ts";
import { claimsOf, judge, judgeAudience } from "./judge.ts";
import { ROUTES, type Route } from "./routes.ts";
import { Disagreement, type Verdict, dead, liveIf, worstOf } from "./verdict.ts";
import type { World } from "./world.ts";

export interface Probe {
  label: string;
  expected: Verdict;
  /** It has no revocation window. */
  strict?: boolean;
  passes(at: Isolate): Promise<boolean>;
}

type Caller = AccessToken | SiteCookie | BasicCredentials;

export function probesOf(world: World, credential: Credential): Probe[] {
  if (credential.kind === "refresh token") return [refreshIntrospection(world, credential)];
  if (credential.kind === "login cookie") return [accountPage(world, credential)];
  if (credential.kind === "spent value") {
    return [
      {
        label: "its endpoint",
        expected: judge(world.model, credential),
        passes: credential.passes,
      },
    ];
  }
  const routes = ROUTES.map((route) => atRoute(world, credential, route));
  if (!isAccessToken(credential)) return routes;
  const probes = [...routes, checkToken(world, credential), introspection(world, credential)];
  return credential.isBound ? [...probes, withoutProof(credential)] : probes;
}

/** Whether it passed. Any status but these is neither a pass nor a refusal, and is never right. */
export function outcomeOf({ status, body }: Answer, success: number, refusals: number[]): boolean {
  if (status === success || refusals.includes(status)) return status === success;
  throw new Disagreement(`status ${status}`, `The answer was ${status}: ${JSON.stringify(body)}`);
}

function checkSubject(world: World, caller: Caller, subject: string): void {
  if (subject === claimsOf(world.model, caller).subject) return;
  const other = [...world.model.users].find((user) => user.id === subject)?.label ?? subject;
  throw new Disagreement("another subject", `${caller.label} passed as ${other}.`);
}

async function presented({ key }: World, caller: Caller, path: string): Promise<CallOptions> {
  if (caller.kind === "Basic credentials") return { basic: [caller.name, caller.value] };
  if (caller.kind === "site cookie")
    return { headers: { cookie: `edgewarden_site=${caller.value}` } };
  if (caller.isBound) return { headers: await key.presenting(caller.value, path) };
  return { token: caller.value };
}

function withoutProof({ value }: AccessToken): Probe {
  return {
    label: "a route, without the proof",
    expected: dead("it is bound to a key"),
    passes: async (at) => outcomeOf(await at.call("/plain", { token: value }), 200, [401]),
  };
}

function atRoute(world: World, caller: Caller, route: Route): Probe {
  const { model } = world;
  const claims = claimsOf(model, caller);
  return {
    label: `the route /${route.name}`,
    strict: route.strict,
    expected: worstOf(
      judge(model, caller),
      judgeAudience(model, claims, route.audience ?? model.settings.audience),
      route.allows(claims),
    ),
    async passes(at) {
      const path = `/${route.name}`;
      const answer = await at.call(path, await presented(world, caller, path));
      if (!outcomeOf(answer, 200, [401, 403])) return false;
      checkSubject(world, caller, answer.body);
      const renewed = /edgewarden_site=([^;]+)/.exec(answer.headers.get("set-cookie") ?? "");
      if (renewed && caller.kind === "site cookie" && !caller.isCopy) caller.value = renewed[1];
      return true;
    },
  };
}

function checkToken(world: World, token: AccessToken): Probe {
  return {
    label: "check_token",
    expected: worstOf(judge(world.model, token), liveIf(!token.isBound, "it is bound to a key")),
    async passes(at) {
      const form = { token: token.value };
      const answer = await at.call("/oauth/check_token", { basic: world.inspector, form });
      if (!outcomeOf(answer, 200, [400])) return false;
      checkSubject(world, token, answer.body.sub);
      return true;
    },
  };
}

function introspection(world: World, token: AccessToken): Probe {
  return {
    label: "introspection",
    expected: judge(world.model, token),
    async passes(at) {
      const form = { token: token.value };
      const answer = await at.call("/oauth/introspect", { basic: world.inspector, form });
      if (!outcomeOf(answer, 200, []) || !answer.body.active) return false;
      checkSubject(world, token, answer.body.sub);
      return true;
    },
  };
}

/** A refresh token is described only to its own client, or to whichever has that id by then. */
function refreshIntrospection(world: World, token: RefreshToken): Probe {
  return {
    label: "introspection",
    expected: judge(world.model, token),
    async passes(at) {
      const basic = world.secretsOf(token.grant.client);
      const answer = await at.call("/oauth/introspect", { basic, form: { token: token.value } });
      return outcomeOf(answer, 200, [401]) && answer.body.active;
    },
  };
}

function accountPage(world: World, login: LoginCookie): Probe {
  return {
    label: "the account page",
    expected: judge(world.model, login),
    async passes(at) {
      const headers = { cookie: `edgewarden_login=${login.value}` };
      return outcomeOf(await at.call("/oauth/account", { headers }), 200, [302, 303]);
    },
  };
}
