// Each way through the sign-in page, for the flows that must come back from it.
import { after } from "node:test";
import { codeOf } from "./accounts.ts";
import { uniqueName } from "./actors.ts";
import { credentials, type startSignIn } from "./sign-in.ts";
import { SECRET, startStandIn } from "./stand-ins.ts";
import type { Page, UserAgent } from "./user-agent.ts";

type Site = Pick<Awaited<ReturnType<typeof startSignIn>>, "w" | "addUser" | "signIn">;
/** Makes a user, and says how that user gets past the sign-in page. */
type Way = (site: Site) => Promise<[user: any, (browser: UserAgent, login: Page) => Promise<Page>]>;

/** The Worker needs `settings`, `vars` and `hosts`. The second factor moves its clock. */
export async function startWaysIn(now: () => number) {
  const gitlab = await startStandIn("gitlab", now);
  after(() => gitlab.stop());
  const ways: Record<string, Way> = {
    async "by password"({ addUser }) {
      const user = await addUser();
      return [user, (browser, login) => browser.submit(login, credentials(user))];
    },
    async "through a provider"({ addUser }) {
      const subject = uniqueName("subject");
      const user = await addUser({ links: [{ provider: "forge", subject }] });
      gitlab.person = { sub: subject };
      const linkOn = ({ document }: Page) => document.querySelector("a[href*='provider=forge']")!;
      return [user, (browser, login) => browser.visit(linkOn(login).getAttribute("href")!)];
    },
    async "with a second factor"({ w, addUser, signIn }) {
      const user = await addUser();
      const own = await signIn(user);
      const enrol = await own.visit("/oauth/login/enrol");
      const secret = enrol.document.querySelector("#secret")!.text;
      const code = () => ({ code: codeOf(secret, w.nowMs()) });
      await own.submit(enrol, code());
      await w.advance(30);
      return [
        user,
        async (browser, login) =>
          browser.submit(await browser.submit(login, credentials(user)), code()),
      ];
    },
  };
  return {
    ways,
    settings:
      '[providers.forge]\npreset = "gitlab"\nclient_id = "app"\nclient_secret = "FORGE_SECRET"',
    vars: { FORGE_SECRET: SECRET },
    hosts: gitlab.hosts,
  };
}
