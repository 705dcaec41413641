// Enters into the model the tokens that the Worker hands out.
import { isDeepStrictEqual } from "node:util";
import { decodeJwt } from "jose";
import { introspect } from "../../support/actors.ts";
import type { AccessToken, Claims, Grant, RefreshToken, SpentValue } from "../credentials.ts";
import { judge, judgeFreshness } from "../judge.ts";
import { audienceOf, authoritiesOf, lifetimesOf } from "../records.ts";
import { Disagreement, Fate, compare } from "../verdict.ts";
import type { Step } from "./action.ts";

type SignIn = Pick<Grant, "client" | "user" | "login" | "code" | "isBound">;

interface Tokens {
  access_token: string;
  refresh_token?: string;
}

/** The claims that a token must have if it is issued at this moment. */
function claimsFor({ model }: Step, { client, user, login }: SignIn, scopes: string[]): Claims {
  return {
    subject: user?.id ?? client.label,
    authorities: user ? authoritiesOf(user) : client.authorities,
    scopes: scopes.filter((scope) => client.scopes.includes(scope)).sort(),
    audience: audienceOf(client, model.settings),
    fresh: judgeFreshness(model, login),
  };
}

export async function addToken(
  { world, worker, model, say }: Step,
  token: Omit<AccessToken, "kind" | "label" | "jti" | "fate">,
): Promise<void> {
  const label = `access token ${model.step}`;
  say(`That gives ${label}.`);
  const isJwt = token.client.token_format === "jwt";
  const { jti } = isJwt
    ? decodeJwt(token.value)
    : await introspect(worker, world.inspector, token.value);
  model.add({ ...token, kind: "access token", label, jti, fate: new Fate() });
}

export function addAccessToken(step: Step, grant: Grant, value: string): Promise<void> {
  const { user, client, isBound } = grant;
  const claims = claimsFor(step, grant, grant.scopes);
  const expires = step.model.now + lifetimesOf(client, step.model.settings).access;
  return addToken(step, { value, user, client, grant, isBound, claims, expires });
}

export function addRefreshToken(
  { model, say }: Step,
  grant: Grant,
  value: string,
  lifetimes: RefreshToken["lifetimes"],
): void {
  const label = `refresh token ${model.step}`;
  say(`With it comes ${label}.`);
  model.add({ kind: "refresh token", label, value, grant, lifetimes, fate: new Fate() });
}

export function addSpentValue(
  { model }: Step,
  what: string,
  value: string,
  passes: SpentValue["passes"],
): void {
  const label = `the ${what} of step ${model.step}`;
  model.add({ kind: "spent value", label, value, passes, fate: new Fate() });
}

export async function addSignIn(step: Step, signIn: SignIn, tokens: Tokens): Promise<void> {
  const { world, model } = step;
  const { client, user } = signIn;
  const listed = user ? await world.newlyListed(user) : [];
  const earlier = model.accessTokens.find((token) => token.value === tokens.access_token);
  if (earlier) checkHandedOutAgain(step, signIn, earlier);
  if (user && listed.length !== (earlier ? 0 : 1)) {
    const tokensAre = earlier ? "no tokens of its own" : "tokens of its own";
    const message = `The sign-in has ${tokensAre}, and adds ${listed.length} to the user's list.`;
    throw new Disagreement("the list of sign-ins", message);
  }
  if (earlier) return;

  if (client.login_policy === "newest") endEarlierSignIns(step, signIn);
  const grant: Grant = {
    ...signIn,
    label: `the sign-in of step ${model.step}`,
    id: listed[0],
    scopes: client.scopes,
    createdAt: model.now,
    fate: new Fate(),
  };
  model.grants.push(grant);
  await addAccessToken(step, grant, tokens.access_token);
  if (!tokens.refresh_token) return;
  const inForce = () => lifetimesOf(client, model.settings);
  addRefreshToken(step, grant, tokens.refresh_token, {
    absolute: model.startLifetime("refresh lifetime", () => inForce().refresh),
    idle: model.startLifetime("idle lifetime", () => inForce().idle),
  });
}

function endEarlierSignIns({ model }: Step, { client, user }: SignIn): void {
  for (const grant of model.grants) {
    if (grant.client === client && grant.user === user) {
      grant.fate.revoke(model.dated("a newer sign-in took its place"));
    }
  }
}

/** `same_token` may repeat a token only while it is live and says what a new one would. */
function checkHandedOutAgain(step: Step, signIn: SignIn, token: AccessToken): void {
  step.say(`That gives ${token.label} again.`);
  compare(`Under same_token, ${token.label}`, judge(step.model, token), true);
  const { fresh, ...due } = claimsFor(step, signIn, signIn.client.scopes);
  const alike = {
    policy: signIn.client.login_policy === "same_token",
    client: token.client === signIn.client,
    binding: !token.isBound === !signIn.isBound,
    session: token.grant?.login?.session === signIn.login?.session,
    subject: token.claims.subject === due.subject,
    authorities: isDeepStrictEqual(token.claims.authorities, due.authorities),
    scopes: isDeepStrictEqual(token.claims.scopes, due.scopes),
    audience: isDeepStrictEqual(token.claims.audience, due.audience),
    '"remembered" mark':
      token.claims.fresh.is === fresh.is || [token.claims.fresh.is, fresh.is].includes("either"),
  };
  for (const [name, isAlike] of Object.entries(alike)) {
    if (!isAlike) throw new Disagreement(name, `A new token would differ in its ${name}.`);
  }
}
