// People sign out in a browser, whose session may have ended meanwhile.
import { headingOf } from "../../support/sign-in.ts";
import type { Page } from "../../support/user-agent.ts";
import type { LoginCookie } from "../credentials.ts";
import { judge } from "../judge.ts";
import { compare, dead } from "../verdict.ts";
import { type Action, type Step, pickLive } from "./action.ts";
import { loginIn, pickLogin } from "./browser.ts";

const saysSignedOut = (page: Page) => headingOf(page) === "You are signed out";
const asksFirst = (page: Page) => page.document.querySelector("form[action*=logout]") !== null;

/** A live session ends with its grants. What becomes of an expired one's is not promised. */
function endSessionOf({ model }: Step, login: LoginCookie): void {
  const { fate } = login.session;
  if (judge(model, login).is === "live") fate.revoke(model.dated("its session was signed out of"));
  else fate.doubt("its browser signed out when the session may have been over");
}

const signOut: Action = {
  label: "sign out",
  weight: 0.7,
  topics: ["browsers"],
  async run(step) {
    const [{ agent, label }, login] = await pickLogin(step);
    step.say(`${login.user.label} signs out on ${label}.`);
    const page = await agent.visit("/oauth/logout");
    if (asksFirst(page)) await agent.submit(page);
    endSessionOf(step, login);
  },
};

const signOutWithHint: Action = {
  label: "sign out with a hint",
  weight: 1.2,
  topics: ["browsers", "lifetimes"],
  async run(step) {
    const { world, model } = step;
    const hint = pickLive(step, world.idTokens, ({ session }) => session.fate.verdict);
    const { agent, label } = hint.browser;
    const login = await loginIn(step, hint.browser);
    step.say(`A client sends ${label} to sign out, with ${hint.label} as the hint.`);
    const page = await agent.visit(`/oauth/logout?id_token_hint=${hint.value}`);
    if (asksFirst(page)) await agent.submit(page);
    hint.session.fate.revoke(model.dated("a logout's hint named its session"));
    if (login) endSessionOf(step, login);
  },
};

const signOutEverywhere: Action = {
  label: "sign out everywhere",
  weight: 0.6,
  topics: ["browsers"],
  async run(step) {
    const { world, model, dice } = step;
    const browser = dice.pick(world.browsers.filter(({ openPage }) => openPage));
    const { page, session } = browser.openPage!;
    const login = await loginIn(step, browser);
    const pressed = `"Sign out everywhere" on the page left open on ${browser.label}`;
    step.say(`${session.user.label} presses ${pressed}.`);
    if (saysSignedOut(await browser.agent.submit(page, { everywhere: "true" }))) {
      step.say("The page says that it is done.");
      model.stopEverything(session.user, "its user was told of a sign-out everywhere");
    } else {
      compare("The form", login ? judge(model, login) : dead("nobody is signed in"), false);
      if (login) endSessionOf(step, login);
    }
  },
};

export const SIGN_OUT_ACTIONS = [signOut, signOutWithHint, signOutEverywhere];
