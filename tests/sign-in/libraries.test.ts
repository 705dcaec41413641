// Standard OpenID Connect libraries use Edgewarden as their provider, with their checks on.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import * as oidc from "openid-client";
import { ensurePython } from "../support/index.ts";
import {
  ALLOW,
  CALLBACK,
  GOODBYE,
  authorizeUrl,
  credentials,
  isSignedIn,
  startSignIn,
} from "../support/sign-in.ts";

// Python cannot be given the harness's fetch, so the issuer is the loopback URL.
const { w, secrets, addUser, signIn } = await startSignIn("", { issuer: undefined });
const user = await addUser({ email: "user@example.com" });
const discover = (
  client: string,
  authentication: oidc.ClientAuth,
  ...more: ((config: oidc.Configuration) => void)[]
) =>
  oidc.discovery(new URL(w.issuer), client, undefined, authentication, {
    execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks, ...more],
  });

for (const [method, client, authentication] of [
  ["client_secret_basic", "web", oidc.ClientSecretBasic(secrets.web)],
  ["client_secret_post", "web", oidc.ClientSecretPost(secrets.web)],
  ["none", "spa", oidc.None()],
] as const) {
  test(`openid-client signs in, refreshes, revokes and signs out, with ${method}`, async () => {
    const config = await discover(client, authentication);
    const checks = {
      pkceCodeVerifier: oidc.randomPKCECodeVerifier(),
      expectedState: oidc.randomState(),
      expectedNonce: oidc.randomNonce(),
      maxAge: 300,
    };
    const url = oidc.buildAuthorizationUrl(config, {
      redirect_uri: CALLBACK,
      scope: "openid email",
      state: checks.expectedState,
      nonce: checks.expectedNonce,
      max_age: "300",
      code_challenge: await oidc.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
      code_challenge_method: "S256",
    });
    const browser = w.userAgent();
    const back = await browser.submit(await browser.visit(url), credentials(user));
    const tokens = await oidc.authorizationCodeGrant(config, back.location!, checks);
    assert.equal(tokens.claims()?.sub, user.id);

    const renewed = await oidc.refreshTokenGrant(config, tokens.refresh_token!);
    assert.equal(
      (await oidc.fetchUserInfo(config, renewed.access_token, user.id)).email,
      user.email,
    );
    await oidc.tokenRevocation(config, renewed.refresh_token!);
    await assert.rejects(oidc.refreshTokenGrant(config, renewed.refresh_token!), {
      error: "invalid_grant",
    });
    const out = await browser.visit(
      oidc.buildEndSessionUrl(config, {
        id_token_hint: renewed.id_token!,
        post_logout_redirect_uri: GOODBYE,
      }),
    );
    assert.deepEqual([out.location?.href, await isSignedIn(browser)], [GOODBYE, false]);
  });
}

test("openid-client accepts an ID token from the implicit flow", async () => {
  const config = await discover("spa", oidc.None(), oidc.useIdTokenResponseType);
  const back = await (
    await signIn(user)
  ).visit(authorizeUrl({ client_id: "spa", response_type: "id_token", nonce: "n" }));
  assert.equal(
    (await oidc.implicitAuthentication(config, back.location!, "n", { expectedState: "s" })).sub,
    user.id,
  );
});

test("Authlib completes the code flow, and refreshes", async (t) => {
  const script = join(import.meta.dirname, "authlib_client.py");
  // The first variable allows http://, and turns no other check off.
  const env = { ...process.env, AUTHLIB_INSECURE_TRANSPORT: "1", no_proxy: "127.0.0.1" };
  const python = spawn(await ensurePython(), [script, w.issuer, "asks", secrets.asks, CALLBACK], {
    env,
    stdio: ["pipe", "pipe", "inherit"],
  });
  t.after(() => python.kill());
  const lines = createInterface(python.stdout)[Symbol.asyncIterator]();
  const nextLine = async () =>
    (await lines.next()).value ?? assert.fail("The Python client stopped; its error is above.");

  const browser = w.userAgent();
  const consent = await browser.submit(await browser.visit(await nextLine()), credentials(user));
  python.stdin.end(`${(await browser.submit(consent, ALLOW)).location}\n`);
  const { claims, userinfo } = JSON.parse(await nextLine());
  assert.deepEqual([claims.sub, claims.aud, userinfo.email], [user.id, "asks", user.email]);
});
