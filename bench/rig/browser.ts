// Signs in through the pages, as a browser does.
import { createHash, randomBytes } from "node:crypto";
import { parse } from "node-html-parser";
import { CookieJar } from "tough-cookie";
import { Failure } from "../../scripts/lib/script.ts";
import { CLIENT, type Edgewarden, PASSWORD, SCOPE, SITE_PATH, type Tokens } from "./edgewarden.ts";
import { FORM, call } from "./http.ts";

const NAVIGATION = {
  accept: "text/html",
  "sec-fetch-mode": "navigate",
  "sec-fetch-dest": "document",
};
const MOST_STEPS = 10;

/** Follows redirects and fills in the sign-in form until it is sent to `goal`. */
async function signIn(
  from: URL,
  goal: string,
  username: string,
): Promise<{ arrived: URL; cookie: string }> {
  const jar = new CookieJar();
  let url = from;
  let body: string | undefined;
  for (let step = 0; step < MOST_STEPS; step++) {
    const posting = body ? { ...FORM, origin: url.origin } : {};
    const headers = { ...NAVIGATION, ...posting, cookie: await jar.getCookieString(url.href) };
    const answer = await call(url.href, { headers, body, expect: [200, 302, 303] });
    for (const line of answer.headers["set-cookie"] ?? []) await jar.setCookie(line, url.href);
    const form = parse(answer.text).querySelector("form");
    const hidden = (form?.querySelectorAll("input[type=hidden]") ?? []).map(({ attributes }) => [
      attributes.name,
      attributes.value,
    ]);
    body = form
      ? String(new URLSearchParams({ ...Object.fromEntries(hidden), username, password: PASSWORD }))
      : undefined;
    url = new URL(answer.headers.location ?? form?.getAttribute("action") ?? "", url);
    if (url.origin !== from.origin) break;
    if (url.pathname === goal) return { arrived: url, cookie: await jar.getCookieString(url.href) };
  }
  throw new Failure(
    `Signing in through the pages led to ${url.origin}${url.pathname}, not to ${goal}.`,
  );
}

/** The `Cookie` header of a browser that is signed in to the site behind the gateway. */
export async function siteCookie({ server }: Edgewarden, username: string): Promise<string> {
  return (await signIn(new URL(SITE_PATH, server.url), SITE_PATH, username)).cookie;
}

export async function signInByCode(edgewarden: Edgewarden, username: string): Promise<Tokens> {
  const { url } = edgewarden.server;
  const [redirect_uri, code_verifier] = [`${url}/callback`, randomBytes(32).toString("base64url")];
  const pkce = {
    code_challenge: createHash("sha256").update(code_verifier).digest("base64url"),
    code_challenge_method: "S256",
  };
  const query = new URLSearchParams({
    response_type: "code",
    client_id: CLIENT,
    scope: SCOPE,
    redirect_uri,
    ...pkce,
  });
  const { arrived } = await signIn(
    new URL(`${url}/oauth/authorize?${query}`),
    "/callback",
    username,
  );
  return edgewarden.post("token", {
    grant_type: "authorization_code",
    code: arrived.searchParams.get("code") ?? "",
    redirect_uri,
    code_verifier,
  });
}
