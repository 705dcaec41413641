// A DPoP-bound token with a new ES256 proof on every request, beside a `jose` Worker.
import { generateKeyPairSync, hash, randomUUID, sign } from "node:crypto";
import { API_PATH, Edgewarden, PASSWORD, SCOPE, type Tokens, USER } from "../rig/edgewarden.ts";
import { FORM, call } from "../rig/http.ts";
import { wrk } from "../rig/load.ts";
import type { Entrant } from "../rig/rounds.ts";
import { type Server, lazy } from "../rig/server.ts";
import { encode, forge } from "../rig/tokens.ts";
import { startTrusting } from "./fixtures.ts";
import type { Ratio } from "./ratios.ts";

/** More than one core can check. A proof that came round again would end the run. */
const PROOFS_PER_SECOND = 8000;

const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });

const HEADER = encode({ typ: "dpop+jwt", alg: "ES256", jwk: publicKey.export({ format: "jwk" }) });

function proof(claims: object): string {
  const iat = Math.floor(Date.now() / 1000);
  const text = `${HEADER}.${encode({ jti: randomUUID(), iat, ...claims })}`;
  const key = { key: privateKey, dsaEncoding: "ieee-p1363" } as const;
  return `${text}.${sign("sha256", Buffer.from(text), key).toString("base64url")}`;
}

const ours = lazy(async () => {
  const edgewarden = await Edgewarden.start();
  const dpop = proof({ htm: "POST", htu: `${edgewarden.server.url}/oauth/token` });
  const { access_token } = await edgewarden.post<Tokens>(
    "token",
    { grant_type: "password", username: USER, password: PASSWORD, scope: SCOPE },
    { headers: { ...FORM, authorization: edgewarden.credentials, dpop } },
  );
  return { edgewarden, server: edgewarden.server, token: access_token };
});

/** Checks first that the server refuses a forged proof and a replayed one. */
async function proving(server: Server): Promise<Entrant> {
  const { token } = await ours();
  const url = server.url + API_PATH;
  const claims = { htm: "GET", htu: url, ath: hash("sha256", token, "base64url") };
  const more = { authorization: `DPoP ${token}` };
  const first = proof(claims);
  await call(url, { headers: { ...more, dpop: forge(first) }, expect: [401] });
  await call(url, { headers: { ...more, dpop: first } });
  await call(url, { headers: { ...more, dpop: first }, expect: [401] });
  return {
    server,
    load(seconds) {
      const length = Math.ceil(seconds * PROOFS_PER_SECOND);
      const values = Array.from({ length }, () => proof(claims));
      return wrk(server, { path: API_PATH, header: "dpop", values, more })(seconds);
    },
  };
}

export const DPOP_RATIO: Ratio = {
  key: "dpop_vs_jose",
  title: "DPoP / jose",
  pairs: [
    [
      { title: "Edgewarden, DPoP", enter: async () => proving((await ours()).server) },
      {
        title: "jose, DPoP",
        enter: async () => proving(await startTrusting("jose-dpop", await ours())),
      },
    ],
  ],
};
