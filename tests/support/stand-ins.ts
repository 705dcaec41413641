// Loopback stand-ins for the well-known providers, each with that provider's documented quirks.
import assert from "node:assert/strict";
import { generateKeyPairSync, randomBytes } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import { SignJWT, jwtVerify } from "jose";
import { startOrigin } from "./origin.ts";

export const SECRET = "the-client-secret";
export const APPLE_KEY = generateKeyPairSync("ec", { namedCurve: "P-256" });
const KEY = generateKeyPairSync("rsa", { modulusLength: 2048 });
const HOSTS = {
  google: ["accounts.google.com"],
  microsoft: ["login.microsoftonline.com"],
  github: ["github.com", "api.github.com"],
  gitlab: ["gitlab.com"],
  apple: ["appleid.apple.com"],
};
export type Kind = keyof typeof HOSTS;

/** Signs in whoever `person` describes, without a page. */
export async function startStandIn(kind: Kind, now: () => number) {
  const base = `https://${HOSTS[kind][0]}`;
  const state = {
    /** The ID token's claims, or GitHub's profile. */
    person: {} as Record<string, any>,
    /** Further answers, by path. */
    answers: {} as Record<string, unknown>,
    /** The last authorization request. */
    asked: {} as Record<string, string>,
    error: "",
  };
  let code = "";

  function authorize(url: URL, response: ServerResponse) {
    const asked = (state.asked = Object.fromEntries(url.searchParams));
    code = randomBytes(kind === "microsoft" ? 2400 : 16).toString("base64url");
    const fields = state.error
      ? { error: state.error, state: asked.state }
      : { code, state: asked.state };
    if (kind === "google") assert.notEqual(asked.prompt, "login");
    if (kind !== "apple") {
      return response
        .writeHead(302, { location: `${asked.redirect_uri}?${new URLSearchParams(fields as any)}` })
        .end();
    }
    assert.deepEqual([asked.response_mode, url.search.includes("+")], ["form_post", false]);
    const inputs = Object.entries({ ...fields, user: "{}" }).map(
      ([name, value]) => `<input type="hidden" name="${name}" value="${value}">`,
    );
    return response.end(
      `<form method="post" action="${asked.redirect_uri}">${inputs.join("")}</form>`,
    );
  }

  async function token(request: IncomingMessage) {
    const form = new URLSearchParams(await text(request));
    const secret = form.get("client_secret") ?? "";
    if (kind === "apple") {
      const checks = {
        issuer: "TEAM",
        subject: "app",
        audience: base,
        currentDate: new Date(now() * 1000),
      };
      assert.equal(
        (await jwtVerify(secret, APPLE_KEY.publicKey, checks)).protectedHeader.kid,
        "KEY",
      );
    } else {
      assert.equal(secret, SECRET);
    }
    assert.deepEqual([form.get("client_id"), form.get("code")], ["app", code]);
    if (kind === "github")
      return state.answers.token ?? { access_token: "gho_1", token_type: "bearer" };
    const iss =
      { google: "accounts.google.com", microsoft: `${base}/${state.person.tid}/v2.0` }[
        kind as string
      ] ?? base;
    const claims = { iss, aud: "app", nonce: state.asked.nonce, exp: now() + 600, ...state.person };
    const id_token = await new SignJWT(claims)
      .setProtectedHeader({ alg: "RS256", kid: "k" })
      .sign(KEY.privateKey);
    return { access_token: "opaque", id_token };
  }

  function discovery(path: string) {
    const prefix = path.replace("/.well-known/openid-configuration", "");
    return {
      issuer: base + prefix.replace(/common|organizations/, "{tenantid}"),
      authorization_endpoint: `${base}/authorize`,
      token_endpoint: `${base}/token`,
      jwks_uri: `${base}/keys`,
      userinfo_endpoint: kind === "apple" ? undefined : `${base}/userinfo`,
    };
  }

  async function answer(path: string, request: IncomingMessage) {
    if (path in state.answers) return state.answers[path];
    if (path.endsWith("openid-configuration")) return discovery(path);
    if (path === "/keys")
      return { keys: [{ ...KEY.publicKey.export({ format: "jwk" }), kid: "k" }] };
    if (path.endsWith("token")) return token(request);
    assert.ok(request.headers["user-agent"] && request.headers.authorization);
    return path === "/user" ? state.person : { sub: state.person.sub };
  }

  const server = await startOrigin(async (request, response) => {
    const url = new URL(request.url!, base);
    try {
      if (url.pathname.endsWith("/authorize")) authorize(url, response);
      else response.end(JSON.stringify(await answer(url.pathname, request)));
    } catch (error) {
      response.writeHead(400).end(JSON.stringify({ error: String(error) }));
    }
  });
  const hosts = Object.fromEntries(HOSTS[kind].map((host) => [host, server.url]));
  return Object.assign(state, { hosts, stop: server.stop });
}
