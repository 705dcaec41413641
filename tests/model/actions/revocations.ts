// Clients and administrators revoke tokens, sign-ins and approvals.
import { MINUTE, revoke } from "../../support/actors.ts";
import type { AccessToken, Credential } from "../credentials.ts";
import { fateOf, judge, judgeFamily } from "../judge.ts";
import { outcomeOf } from "../probes.ts";
import type { Client } from "../records.ts";
import { compare } from "../verdict.ts";
import { type Action, type Step, isUsable, pickCredential, pickLive, pickUser } from "./action.ts";

async function revokeByValue(step: Step, token: Credential, client: Client): Promise<void> {
  if (step.dice.chance(0.7) && isUsable(step, client)) {
    step.say(`${client.label} revokes ${token.label}.`);
    await revoke(step.worker, step.world.secretsOf(client), token.value);
  } else {
    step.say(`An administrator revokes ${token.label}.`);
    await step.worker.admin("POST", "tokens/revoke", { token: token.value });
  }
}

/** A legacy token that has only lapsed can work again, so it is as worth revoking as a live one. */
function pickAccessToken(step: Step): AccessToken {
  return pickLive(step, step.model.accessTokens, (token) =>
    token.kind === "legacy token" ? token.fate.verdict : judge(step.model, token),
  );
}

/** Deletes something of a user's. It must be found if one of the credentials in it is live. */
async function remove(step: Step, path: string, held: Credential[]): Promise<boolean> {
  const found = outcomeOf(await step.worker.tryAdmin("DELETE", path), 204, [404]);
  if (found) return true;
  step.say("It is not found.");
  for (const credential of held) {
    compare(`The request to end ${credential.label}`, judge(step.model, credential), false);
  }
  return false;
}

const revokeAccessToken: Action = {
  label: "revoke an access token",
  weight: 1.5,
  topics: ["tokens", "legacy", "same_token"],
  async run(step) {
    const token = pickAccessToken(step);
    await revokeByValue(step, token, token.client);
    token.fate.revoke(step.model.dated("it was revoked"));
  },
};

const revokeById: Action = {
  label: "revoke by id",
  weight: 1,
  topics: ["tokens", "legacy"],
  async run(step) {
    const { worker, model, dice } = step;
    const token = pickAccessToken(step);
    const isShort = dice.chance(0.7) || token.expires < model.now + 2 * MINUTE;
    const expiry = isShort ? "two minutes away" : "the token's own";
    step.say(`An administrator revokes ${token.label} by id; expires_at is ${expiry}.`);
    const expires_at = isShort ? model.now + 2 * MINUTE : token.expires;
    await worker.admin("POST", "tokens/revoke", { ids: [token.jti], expires_at });
    token.fate.revoke(model.dated("it was revoked by id"));
  },
};

const revokeRefreshToken: Action = {
  label: "revoke a refresh token",
  weight: 1,
  topics: ["tokens"],
  async run(step) {
    const token = pickCredential(step, step.model.all("refresh token"));
    const { fate, client } = token.grant;
    const wasLive = judgeFamily(step.model, token).is === "live";
    await revokeByValue(step, token, client);
    if (wasLive) fate.revoke(step.model.dated("a refresh token of its sign-in was revoked"));
    else fate.doubt("a refresh token of its sign-in was revoked, which may have expired");
  },
};

const endGrant: Action = {
  label: "end a sign-in at a client",
  weight: 1,
  topics: ["tokens", "same_token"],
  async run(step) {
    const { model } = step;
    const listed = model.grants.filter(({ user }) => user && model.users.has(user));
    const grant = pickLive(step, listed, fateOf);
    step.say(`An administrator ends ${grant.label}.`);
    const held = model.credentials.filter((it) => "grant" in it && it.grant === grant);
    if (await remove(step, `users/${grant.user!.id}/logins/${grant.id}`, held)) {
      grant.fate.revoke(model.dated("its sign-in was ended"));
    }
  },
};

const endSession: Action = {
  label: "end a session",
  weight: 0.6,
  topics: ["browsers"],
  async run(step) {
    const { model } = step;
    const logins = model.all("login cookie").filter(({ user }) => model.users.has(user));
    const login = pickCredential(step, logins);
    const { session } = login;
    step.say(`An administrator ends ${session.label}.`);
    if (await remove(step, `users/${session.user.id}/logins/${session.id}`, [login])) {
      session.fate.revoke(model.dated("its session was ended"));
    }
  },
};

const withdrawApproval: Action = {
  label: "withdraw an approval",
  weight: 1,
  topics: ["legacy"],
  async run(step) {
    const { model, dice } = step;
    const candidates = model.accessTokens.filter(
      ({ user, client }) => user && model.users.has(user) && isUsable(step, client),
    );
    const { user, client } = dice.pick(candidates, ({ grant }) => (grant ? 5 : 1));
    step.say(`An administrator withdraws the approval of ${client.label} by ${user!.label}.`);
    const tokens = candidates.filter((token) => token.user === user && token.client === client);
    const fromSignIns = tokens.filter(({ grant }) => grant);
    if (await remove(step, `users/${user!.id}/approvals/${client.label}`, fromSignIns)) {
      model.withdrawApproval(user!, client);
    } else {
      for (const { fate } of tokens) fate.doubt("an approval that was not found was withdrawn");
    }
  },
};

const endAllSignIns: Action = {
  label: "end all of a user's sign-ins",
  weight: 0.4,
  topics: [],
  async run(step) {
    const user = pickUser(step);
    step.say(`An administrator signs ${user.label} out everywhere.`);
    await step.worker.admin("DELETE", `users/${user.id}/logins`);
    step.model.stopEverything(user, "its user was signed out everywhere");
  },
};

export const REVOCATION_ACTIONS = [
  revokeAccessToken,
  revokeById,
  revokeRefreshToken,
  endGrant,
  endSession,
  withdrawApproval,
  endAllSignIns,
];
