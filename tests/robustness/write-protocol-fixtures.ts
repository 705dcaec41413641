// Writes the fixtures of DPoP, client assertions, pushed requests and the device grant, in the
// present storage format. tests/fixtures/stored/README.md says when to run it.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { newClientKey } from "../support/client-keys.ts";
import { DEVICE_GRANT, answerDevice, poll, startDevice } from "../support/device.ts";
import { FIXTURES, dump, startAt } from "./store.ts";
import { AUTHORIZE, addClient, addUser, signedIn } from "./support.ts";

await using w = await startAt(Date.UTC(2100, 0) / 1000);
const key = await newClientKey(w);
await addClient(w, "web", { jwks: key.jwks, require_par: true, auto_approve: ["openid", "read"] });
const grant_types = [DEVICE_GRANT, "refresh_token"];
await addClient(w, "tv", { public: true, require_dpop: true, grant_types });
await addUser(w, "demo-user");
const browser = await signedIn(w, "demo-user");

const assertion = () => key.asserting("web", { claims: { exp: w.now() + 3600 } });
const spent_assertion = await assertion();
const pushed = await w.call("/oauth/par", { form: { ...AUTHORIZE, ...spent_assertion } });
const waiting = await startDevice(w, "tv");
const approved = await startDevice(w, "tv");
const redeemed = await startDevice(w, "tv");
await answerDevice(browser, approved.user_code);
await answerDevice(browser, redeemed.user_code);
const tokens = await poll(w, "tv", redeemed.device_code, await key.proving());
// The alarms copy the records to KV.
await w.advance(5);

// The private key is not kept, so what a test will need is signed now.
const proving = () => key.proving("/oauth/token", { claims: { iat: w.now() + 55 } });
const credentials = {
  cookie: await browser.jar.getCookieString(w.issuer),
  spent_assertion,
  fresh_assertion: await assertion(),
  request_uri: pushed.body.request_uri,
  user_code: waiting.user_code,
  device_code: approved.device_code,
  refresh_token: tokens.body.refresh_token,
  other_proof: await (
    await newClientKey(w)
  ).proving("/oauth/token", { claims: { iat: w.now() + 55 } }),
  proofs: [await proving(), await proving()],
};

const { format } = await w.admin("GET", "export/roles");
const folder = join(FIXTURES, `protocols-${format}`);
// This fails if the folder exists: what an earlier version wrote is never replaced.
mkdirSync(folder);
for (const [name, value] of Object.entries({ store: await dump(w), credentials }))
  writeFileSync(join(folder, `${name}.json`), `${JSON.stringify(value, null, 1)}\n`);
