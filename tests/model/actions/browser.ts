// People sign in with a browser, and go on to clients and to the site.
import { hash } from "node:crypto";
import { CALLBACK, VERIFIER, tryCode } from "../../support/actors.ts";
import { poll, startDevice } from "../../support/device.ts";
import type { Page } from "../../support/user-agent.ts";
import type { LoginCookie } from "../credentials.ts";
import { judge } from "../judge.ts";
import { outcomeOf } from "../probes.ts";
import type { Client, User } from "../records.ts";
import { Disagreement, Fate, compare, liveIf } from "../verdict.ts";
import type { Browser } from "../world.ts";
import { type Action, type Step, pickClient, pickCredential, pickUser } from "./action.ts";
import { addSignIn, addSpentValue } from "./issued.ts";

async function cookieIn({ worker }: Step, { agent }: Browser, name: string) {
  const cookies = await agent.jar.getCookies(`${worker.issuer}/oauth/`);
  return cookies.find(({ key }) => key === `edgewarden_${name}`)?.value;
}

/** The login cookie that a browser holds, dead or alive. */
export async function loginIn(step: Step, browser: Browser): Promise<LoginCookie | undefined> {
  const value = await cookieIn(step, browser, "login");
  return step.model.all("login cookie").find((login) => login.value === value);
}

export async function pickLogin(step: Step): Promise<[Browser, LoginCookie]> {
  const holders = new Map<LoginCookie, Browser>();
  for (const browser of step.world.browsers) {
    const login = await loginIn(step, browser);
    if (login) holders.set(login, browser);
  }
  const login = pickCredential(step, [...holders.keys()]);
  return [holders.get(login)!, login];
}

/** Each ends at the account page if it succeeds. */
type Way = (step: Step, browser: Browser, user: User, remember: boolean) => Promise<Page>;

const onThePage: Way = async (_, { agent }, { name, password }, remember) => {
  const fields = { username: name, password, "remember-me": remember ? "true" : null };
  return agent.submit(await agent.visit("/oauth/login"), fields);
};

const byJson: Way = async (_, { agent }, { name, password }, remember) => {
  const answer = await agent.visit("/oauth/login", {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ username: name, password, remember_me: remember }),
  });
  return answer.status === 200 ? agent.visit(JSON.parse(answer.text).redirect_to) : answer;
};

const throughTheProvider: Way = ({ world }, { agent }, user) => {
  world.partners.subject = user.label;
  return agent.visit("/oauth/login/upstream?provider=forge");
};

function signIn(how: string, way: Way, rememberChance: number): Action {
  return {
    label: `sign in ${how}`,
    weight: 1.5,
    topics: ["browsers", "lifetimes", "same_token"],
    async run(step) {
      const { world, model, dice } = step;
      const browser = dice.pick(world.browsers);
      const earlier = await loginIn(step, browser);
      const [anyone, returns] = [pickUser(step), dice.chance(0.7)];
      const user = returns && earlier && model.users.has(earlier.user) ? earlier.user : anyone;
      const remember = dice.chance(rememberChance);
      const wish = remember ? ', with "remember me"' : "";
      step.say(`${user.label} signs in ${how} on ${browser.label}${wish}.`);
      const page = await way(step, browser, user, remember);
      const passed = page.url.pathname === "/oauth/account";
      compare("The sign-in", liveIf(!user.barredBy, "the user is barred"), passed);
      if (!passed) return;
      const { session } = await addLogin(step, browser, user, remember, earlier);
      browser.openPage = { page, session };
      if (dice.chance(0.5)) await visitSite(step, browser);
    },
  };
}

async function addLogin(
  step: Step,
  browser: Browser,
  user: User,
  remember: boolean,
  earlier: LoginCookie | undefined,
): Promise<LoginCookie> {
  const { world, model } = step;
  const [id] = await world.newlyListed(user);
  if (earlier) {
    const verdict = judge(model, earlier);
    if (earlier.user === user) compare(`Signing in again, ${earlier.label}`, verdict, !id);
    else if (verdict.is === "live") earlier.session.fate.revoke(model.dated("another signed in"));
    else if (verdict.is === "either") earlier.session.fate.doubt("another signed in");
    if (!id) earlier.fate.revoke(model.dated("a new cookie took its place"));
  }
  let session = earlier?.user === user ? earlier.session : undefined;
  if (id) {
    session = { label: `the session of step ${model.step}`, id, user, fate: new Fate() };
    model.sessions.push(session);
  }
  if (!session) throw new Disagreement("the list of sign-ins", "The new session is not listed.");

  const { settings } = model;
  const setting = remember ? "remember_ttl" : "session_ttl";
  step.say(`That gives login cookie ${model.step}.`);
  return model.add({
    kind: "login cookie",
    label: `login cookie ${model.step}`,
    value: (await cookieIn(step, browser, "login"))!,
    user,
    session,
    signedInAt: model.now,
    remember,
    lifetime: model.startLifetime(setting, () => settings[setting]),
    freshness: model.startLifetime("session_ttl", () => settings.session_ttl),
    fate: new Fate(),
  });
}

/** Without its site cookie, so that the browser is given a new one. */
async function visitSite(step: Step, browser: Browser): Promise<void> {
  const { worker, model } = step;
  const login = (await loginIn(step, browser))!;
  step.say(`The site is opened on ${browser.label}.`);
  await browser.agent.jar.setCookie("edgewarden_site=; Path=/; Max-Age=0", worker.issuer);
  const passed = (await browser.agent.visit("/plain")).url.pathname === "/plain";
  compare(`At the site, ${login.label}`, judge(model, login), passed);
  if (!passed) return;
  const label = `site cookie ${model.step}`;
  step.say(`That gives ${label}, which is copied.`);
  const value = (await cookieIn(step, browser, "site"))!;
  const cookie = { kind: "site cookie", value, user: login.user, login, fate: new Fate() } as const;
  model.add({ ...cookie, label, isCopy: false });
  model.add({ ...cookie, label: `the copy of ${label}`, isCopy: true });
}

const openSite: Action = {
  label: "open the site",
  weight: 1,
  topics: ["browsers", "records"],
  async run(step) {
    const [browser] = await pickLogin(step);
    await visitSite(step, browser);
  },
};

function requestOf(client: Client, parameters: object): URLSearchParams {
  return new URLSearchParams({
    client_id: client.label,
    redirect_uri: CALLBACK,
    scope: client.scopes.join(" "),
    nonce: "n",
    ...parameters,
  });
}

/** Returns the query for the browser. */
async function push({ world, worker }: Step, client: Client, form: URLSearchParams) {
  const { body } = await worker.call("/oauth/par", { basic: world.secretsOf(client), form });
  return new URLSearchParams({ client_id: client.label, request_uri: body.request_uri });
}

/** Consents if asked. Returns what the client is told, or nothing if the login page is shown. */
async function authorize({ agent }: Browser, query: URLSearchParams) {
  let page = await agent.visit(`/oauth/authorize?${query}`, { until: CALLBACK });
  if (page.url.pathname === "/oauth/login") return undefined;
  if (!page.location) {
    page = await agent.submit(page, { user_oauth_approval: "true" }, { until: CALLBACK });
  }
  const { search, hash: fragment } = page.location!;
  return Object.fromEntries(new URLSearchParams(search || fragment.slice(1))) as any;
}

function flow(name: string, weight: number, parameters: object, isPushed = false): Action {
  return {
    label: name,
    weight,
    topics: ["browsers", "lifetimes", "same_token"],
    async run(step) {
      const { world, worker, model } = step;
      const [browser, login] = await pickLogin(step);
      const { user, session } = login;
      const client = pickClient(step);
      step.say(`${user.label} goes through the ${name} of ${client.label} on ${browser.label}.`);
      const request = requestOf(client, parameters);
      const query = isPushed ? await push(step, client, request) : request;
      let tokens = await authorize(browser, query);
      compare(`In the ${name}, ${login.label}`, judge(model, login), tokens !== undefined);
      if (!tokens) return;
      if (isPushed) {
        addSpentValue(step, "request_uri", query.get("request_uri")!, async (at) =>
          outcomeOf(await at.call(`/oauth/authorize?${query}`), 303, [400]),
        );
      }
      const { code } = tokens;
      if (code) {
        const answer = await tryCode(worker, world.secretsOf(client), code);
        compare("The code", judge(model, login), outcomeOf(answer, 200, [400]));
        if (answer.status !== 200) return;
        tokens = answer.body;
      }
      await addSignIn(step, { user, client, login, code }, tokens);
      const label = `the ID token of step ${model.step}`;
      world.idTokens.push({ label, value: tokens.id_token, session, browser });
    },
  };
}

const deviceGrant: Action = {
  label: "device grant",
  weight: 1.5,
  topics: ["browsers", "lifetimes", "same_token"],
  async run(step) {
    const { world, worker, model } = step;
    const [{ agent, label }, login] = await pickLogin(step);
    const client = pickClient(step);
    step.say(`${login.user.label} approves a device of ${client.label} on ${label}.`);
    const started = await startDevice(worker, world.secretsOf(client));
    const page = await agent.visit(started.verification_uri_complete);
    if (page.url.pathname === "/oauth/device") await agent.submit(page, { approve: "true" });
    const answer = await poll(worker, world.secretsOf(client), started.device_code);
    const passed = outcomeOf(answer, 200, [400]);
    compare(`For the device, ${login.label}`, judge(model, login), passed);
    if (passed) await addSignIn(step, { user: login.user, client, login }, answer.body);
  },
};

const CODE_FLOW = {
  response_type: "code",
  code_challenge: hash("sha256", VERIFIER, "base64url"),
  code_challenge_method: "S256",
};

const useBasic: Action = {
  label: "Basic",
  weight: 0.7,
  topics: ["records"],
  async run({ model, dice, say }) {
    const known = model.all("Basic credentials");
    const isKnown = (user: User) =>
      known.some(({ name, value }) => name === user.name && value === user.password);
    const user = dice.pick([...model.users].filter((it) => !isKnown(it)));
    const label = `Basic credentials ${model.step}`;
    say(`${user.label} starts to send a name and password, which are ${label}.`);
    const { name, password: value } = user;
    model.add({ kind: "Basic credentials", label, name, value, user, fate: new Fate() });
  },
};

export const BROWSER_ACTIONS = [
  signIn("at the login page", onThePage, 0.6),
  signIn("by JSON", byJson, 0.6),
  signIn("through the provider", throughTheProvider, 0),
  openSite,
  flow("code flow", 3, CODE_FLOW),
  flow("pushed code flow", 1, CODE_FLOW, true),
  deviceGrant,
  flow("implicit flow", 1.5, { response_type: "id_token token" }),
  useBasic,
];
