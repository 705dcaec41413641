// Clients get, refresh and exchange tokens at the token endpoint.
import { HOUR, MINUTE, tryCode } from "../../support/actors.ts";
import type { Answer } from "../../support/client.ts";
import type { AccessToken } from "../credentials.ts";
import { endOfLegacy, judge, judgeAudience, judgeFamily, judgeGrace } from "../judge.ts";
import { TOKEN_EXCHANGE } from "../population.ts";
import { outcomeOf } from "../probes.ts";
import { audienceOf, lifetimesOf } from "../records.ts";
import { type Verdict, compare, dead, liveIf, worstOf } from "../verdict.ts";
import { type Action, isUsable, pickClient, pickCredential, pickLive, pickUser } from "./action.ts";
import { addAccessToken, addRefreshToken, addSignIn, addSpentValue, addToken } from "./issued.ts";

const EXCHANGED_LIFETIME = 5 * MINUTE;
/** Well within the ten or so that a chain may have. */
const MOST_EXCHANGES = 4;

/** Whether the token endpoint gave tokens, which the model must allow. */
function granted(what: string, expected: Verdict, answer: Answer): boolean {
  const passed = outcomeOf(answer, 200, [400, 401]);
  compare(what, expected, passed);
  return passed;
}

const passwordGrant: Action = {
  label: "password grant",
  weight: 4,
  topics: ["tokens", "legacy", "records", "lifetimes", "same_token"],
  async run(step) {
    const [user, client] = [pickUser(step), pickClient(step)];
    step.say(`${user.label} signs in at ${client.label} by the password grant.`);
    const form = { grant_type: "password", username: user.name, password: user.password };
    const answer = await step.worker.tryToken(step.world.secretsOf(client), form);
    if (granted("The password", liveIf(!user.barredBy, "the user is barred"), answer)) {
      await addSignIn(step, { user, client }, answer.body);
    }
  },
};

const withKeys: Action = {
  label: "password grant with an assertion and a proof",
  weight: 2.5,
  topics: ["tokens", "records", "same_token"],
  async run(step) {
    const { world, worker } = step;
    const [user, client] = [pickUser(step), pickClient(step)];
    step.say(`${user.label} signs in at ${client.label}, which uses private_key_jwt and DPoP.`);
    const assertion = await world.key.asserting(client.label, {
      claims: { exp: worker.now() + HOUR },
    });
    const form = {
      grant_type: "password",
      username: user.name,
      password: user.password,
      ...assertion,
    };
    const answer = await worker.call("/oauth/token", { form, ...(await world.key.proving()) });
    addSpentValue(step, "assertion", assertion.client_assertion, async (at) =>
      outcomeOf(
        await at.call("/oauth/introspect", { form: { token: "any", ...assertion } }),
        200,
        [401],
      ),
    );
    if (granted("The password", liveIf(!user.barredBy, "the user is barred"), answer)) {
      await addSignIn(step, { user, client, isBound: true }, answer.body);
    }
  },
};

const oneTimeCode: Action = {
  label: "one-time code",
  weight: 2,
  topics: ["tokens", "legacy", "records", "lifetimes", "same_token"],
  async run(step) {
    const { world, worker, model, dice } = step;
    const user = dice.pick([...model.users].filter(({ barredBy }) => !barredBy));
    const client = pickClient(step);
    step.say(`${user.label} signs in at ${client.label} with a one-time code.`);
    const basic = world.secretsOf(client);
    const form = { grant_type: "sms", phone: user.phone };
    const send = () => worker.call("/oauth/send_code", { basic, form });
    const code = await world.partners.codeAfter(send);
    await addSignIn(step, { user, client }, await worker.token(basic, { ...form, code }));
  },
};

const clientCredentials: Action = {
  label: "client credentials",
  weight: 2,
  topics: ["tokens", "same_token"],
  async run(step) {
    const client = pickClient(step);
    step.say(`${client.label} asks for a token of its own.`);
    const form = { grant_type: "client_credentials" };
    await addSignIn(step, { client }, await step.worker.token(step.world.secretsOf(client), form));
  },
};

const refresh: Action = {
  label: "refresh",
  weight: 5,
  topics: ["tokens", "records", "lifetimes"],
  async run(step) {
    const { world, worker, model } = step;
    const tokens = model.all("refresh token");
    // At the very end of the grace, nobody could tell a retry from a theft.
    const clear = tokens.filter((token) => judgeGrace(model, token).is !== "either");
    const isReplay = step.dice.chance(0.25);
    const offered = clear.filter(({ replacedAt }) => isReplay || replacedAt === undefined);
    const token = pickLive(step, offered, (it) => judgeFamily(model, it));
    const { grant, lifetimes } = token;
    step.say(`${grant.client.label} refreshes with ${token.label}.`);
    const [family, grace] = [judgeFamily(model, token), judgeGrace(model, token)];
    const form = { grant_type: "refresh_token", refresh_token: token.value };
    const proof = grant.isBound ? await world.key.proving() : {};
    const answer = await worker.tryToken(world.secretsOf(grant.client), form, proof);
    if (!granted(token.label, worstOf(family, grace), answer)) {
      if (grace.is === "live") return;
      if (family.is === "live") grant.fate.revoke(model.dated("a replaced token was reused"));
      else grant.fate.doubt("a replaced token of an expired family was reused");
      return;
    }
    lifetimes.idle.restart(model.now);
    await addAccessToken(step, grant, answer.body.access_token);
    const successor = answer.body.refresh_token;
    if (tokens.some(({ value }) => value === successor)) return;
    token.replacedAt ??= model.now;
    addRefreshToken(step, grant, successor, lifetimes);
  },
};

const replayCode: Action = {
  label: "replay a code",
  weight: 0.7,
  topics: ["browsers", "tokens"],
  async run(step) {
    const { world, worker, model, dice } = step;
    const recent = model.grants.filter(
      ({ code, client, createdAt }) =>
        code && isUsable(step, client) && model.now < createdAt + 55 * MINUTE,
    );
    const grant = dice.pick(recent);
    const { client, login } = grant;
    step.say(`${client.label} redeems the code of ${grant.label} again.`);
    const answer = await tryCode(worker, world.secretsOf(client), grant.code!);
    granted("The code", dead("it was spent"), answer);
    grant.fate.revoke(model.dated("its code was replayed"));
    if (client.login_policy !== "same_token") return;
    for (const other of model.grants) {
      if (other.client === client && other.login?.session === login?.session) {
        other.fate.doubt("a code that might have been given its tokens was replayed");
      }
    }
  },
};

const exchangesBehind = ({ parent }: AccessToken): number =>
  parent ? 1 + exchangesBehind(parent) : 0;

const exchange: Action = {
  label: "exchange",
  weight: 3,
  topics: ["tokens", "legacy"],
  async run(step) {
    const { world, worker, model } = step;
    const { now, settings } = model;
    const short = model.accessTokens.filter((token) => exchangesBehind(token) < MOST_EXCHANGES);
    const [parent, client] = [pickCredential(step, short), pickClient(step)];
    step.say(`${client.label} exchanges ${parent.label}.`);
    const served = client.resource_ids.length > 0 ? client.resource_ids : [settings.audience];
    const isForClient = served.some((it) => judgeAudience(model, parent.claims, it).is === "live");
    const expected = worstOf(judge(model, parent), liveIf(isForClient, "it is for others"));
    const form = {
      grant_type: TOKEN_EXCHANGE,
      subject_token_type: "urn:ietf:params:oauth:token-type:access_token",
      subject_token: parent.value,
    };
    const proof = parent.isBound ? await world.key.proving() : {};
    const answer = await worker.tryToken(world.secretsOf(client), form, proof);
    if (!granted(`In the exchange, ${parent.label}`, expected, answer)) return;

    const passesOn = (scope: string) => scope !== "openid" && client.scopes.includes(scope);
    const scopes = parent.claims.scopes.filter(passesOn);
    await addToken(step, {
      value: answer.body.access_token,
      user: parent.user,
      client,
      parent,
      isBound: parent.isBound,
      claims: { ...parent.claims, scopes, audience: audienceOf(client, settings) },
      expires: Math.min(
        now + Math.min(EXCHANGED_LIFETIME, lifetimesOf(client, settings).access),
        parent.expires,
        parent.kind === "legacy token" ? endOfLegacy(model) : Infinity,
      ),
    });
  },
};

export const TOKEN_ACTIONS = [
  passwordGrant,
  withKeys,
  oneTimeCode,
  clientCredentials,
  refresh,
  replayCode,
  exchange,
];
