// Whether a credential is live, and what it says of its holder, by the model's present state.
import { DAY, MINUTE } from "../support/actors.ts";
import type {
  AccessToken,
  BasicCredentials,
  Claims,
  Credential,
  Grant,
  LoginCookie,
  RefreshToken,
  SiteCookie,
} from "./credentials.ts";
import type { Model } from "./model.ts";
import { REFRESH_GRACE, authoritiesOf } from "./records.ts";
import { LIVE, MARGIN, type Verdict, before, dead, either, liveIf, worstOf } from "./verdict.ts";

/** How long a site cookie is believed before its login is looked up again. */
const SITE_COOKIE_RENEWAL = 15 * MINUTE;

export function judge(model: Model, credential: Credential): Verdict {
  switch (credential.kind) {
    case "access token":
    case "legacy token":
      return judgeAccessToken(model, credential);
    case "refresh token":
      return worstOf(judgeFamily(model, credential), judgeRotation(model, credential));
    case "login cookie":
      return worstOf(credential.fate.verdict, judgeLogin(model, credential));
    case "site cookie":
      return judgeSiteCookie(model, credential);
    case "Basic credentials":
      return judgeBasic(model, credential);
    case "spent value":
      return dead("it was used before");
  }
}

/** A session that merely expires leaves its grants alone. */
export function fateOf(grant: Grant): Verdict {
  return worstOf(grant.fate.verdict, grant.login?.session.fate.verdict ?? LIVE);
}

function judgeAccessToken(model: Model, token: AccessToken): Verdict {
  return worstOf(
    revocationOf(token),
    before(token.expires, model.now, "it has expired"),
    judgeLegacySetting(model, token),
  );
}

function revocationOf({ fate, grant, parent }: AccessToken): Verdict {
  return worstOf(fate.verdict, grant ? fateOf(grant) : LIVE, parent ? revocationOf(parent) : LIVE);
}

function judgeLegacySetting(model: Model, token: AccessToken): Verdict {
  if (token.parent) {
    const isAccepted = judgeLegacySetting(model, token.parent).is === "live";
    return isAccepted ? LIVE : either("it comes from a legacy token, and those have lapsed");
  }
  if (token.kind !== "legacy token") return LIVE;
  return before(endOfLegacy(model), model.now, "accept_legacy_until has lapsed");
}

export function endOfLegacy({ settings }: Model): number {
  return settings.accept_legacy_until === undefined ? 0 : settings.accept_legacy_until + DAY;
}

export function judgeFamily({ now }: Model, { grant, lifetimes }: RefreshToken): Verdict {
  return worstOf(fateOf(grant), lifetimes.absolute.verdict(now), lifetimes.idle.verdict(now));
}

/** Live for as long as presenting the token counts as a retry. */
export function judgeGrace({ now }: Model, { replacedAt }: RefreshToken): Verdict {
  if (replacedAt === undefined) return LIVE;
  return before(replacedAt + REFRESH_GRACE, now, "it was replaced, and the grace is over");
}

function judgeRotation(model: Model, token: RefreshToken): Verdict {
  if (token.replacedAt === undefined) return LIVE;
  return worstOf(judgeGrace(model, token), either("it was replaced, and may only be retried"));
}

function judgeLogin({ now }: Model, login: LoginCookie): Verdict {
  return worstOf(login.session.fate.verdict, login.lifetime.verdict(now));
}

/** A site cookie outlasts a repeated sign-in, but whose lifetime it then has is not promised. */
function judgeSiteCookie(model: Model, { login }: SiteCookie): Verdict {
  const own = judgeLogin(model, login);
  const logins = model.all("login cookie").filter((other) => other.session === login.session);
  const later = logins.slice(logins.indexOf(login) + 1);
  const agree = later.every((other) => judgeLogin(model, other).is === own.is);
  return agree ? own : either("its owner signed in again, for another lifetime");
}

function judgeBasic(model: Model, { user, name, value }: BasicCredentials): Verdict {
  return worstOf(
    liveIf(model.users.has(user), "its user was deleted"),
    liveIf(user.name === name, "its user has another name"),
    liveIf(user.password === value, "its user has another password"),
    liveIf(!user.barredBy, `its user has the flag ${user.barredBy}`),
  );
}

/** Whether a sign-in passes `isFullyAuthenticated()`, when that may be noticed `delay` late. */
export function judgeFreshness(model: Model, login: LoginCookie | undefined, delay = 0): Verdict {
  if (!login || login.freshness.verdict(model.now).is === "live") return LIVE;
  const staleAt = login.signedInAt + model.settings.session_ttl + delay + MARGIN;
  if (login.remember && model.now > staleAt) return dead("its sign-in is only remembered");
  return either("its sign-in is about as old as a session, or was not to be remembered");
}

/** A token keeps the claims that it was issued with. The others follow the user's record. */
export function claimsOf(
  model: Model,
  credential: AccessToken | SiteCookie | BasicCredentials,
): Claims {
  if ("claims" in credential) return credential.claims;
  const login = credential.kind === "site cookie" ? credential.login : undefined;
  return {
    subject: credential.user.id,
    authorities: authoritiesOf(credential.user),
    scopes: [],
    fresh: judgeFreshness(model, login, SITE_COOKIE_RENEWAL),
  };
}

export function judgeAudience(model: Model, { audience }: Claims, demanded: string): Verdict {
  if (!audience) return LIVE;
  const named = audience.length > 0 ? audience : [model.settings.audience];
  return liveIf(named.includes(demanded), `it is not for the audience ${demanded}`);
}
