// What the fixtures of accounts need: their settings, and a passkey whose key can be kept in a file.
import { createPrivateKey, generateKeyPairSync, hash, randomBytes, sign } from "node:crypto";
import type { Page } from "../support/user-agent.ts";
import { CONFIG } from "./support.ts";

const MCP_ROUTE = `{ path = "/mcp", access = "isUser()", mcp = { tools = { "*" = "permitAll" } } },`;
export const ACCOUNT_CONFIG = `${CONFIG.replace("routes = [", `routes = [${MCP_ROUTE}`)}
[registration]
dynamic = true
`;
export const PASSKEY_FORM = { form: "form[data-passkey]" };

const PRESENT_AND_VERIFIED = 0x05;
const HAS_CREDENTIAL = 0x40;
const hex = (text: string) => Buffer.from(text, "hex");
const bytes = (text = "") => Buffer.from(text, "base64url");
const optionsOf = (page: Page) =>
  JSON.parse(page.document.querySelector(PASSKEY_FORM.form)!.getAttribute("data-passkey")!);

function common(page: Page, type: string, flags: number) {
  const clientData = { type, challenge: optionsOf(page).challenge, origin: page.url.origin };
  return {
    clientData: Buffer.from(JSON.stringify(clientData)),
    start: Buffer.from([...hash("sha256", page.url.hostname, "buffer"), flags, 0, 0, 0, 0]),
  };
}

/** The fields that register a new ES256 passkey, and the passkey. */
export function createPasskey(page: Page) {
  const key = generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export({
    format: "jwk",
  });
  const id = randomBytes(16);
  const { clientData, start } = common(
    page,
    "webauthn.create",
    PRESENT_AND_VERIFIED | HAS_CREDENTIAL,
  );
  const coseKey = [hex("a5010203262001215820"), bytes(key.x), hex("225820"), bytes(key.y)];
  const data = Buffer.concat([start, Buffer.alloc(16), hex("0010"), id, ...coseKey]);
  // CBOR for { fmt: "none", attStmt: {}, authData: … }, up to the length of the data.
  const opening = hex("a363666d74646e6f6e656761747453746d74a068617574684461746158");
  const passkey = { key, id: id.toString("base64url"), user: optionsOf(page).user.id };
  const fields = {
    credential_id: passkey.id,
    client_data: clientData.toString("base64url"),
    attestation: Buffer.from([...opening, data.length, ...data]).toString("base64url"),
  };
  return { passkey, fields };
}

/** The fields that sign in with it. */
export function usePasskey(page: Page, passkey: ReturnType<typeof createPasskey>["passkey"]) {
  const { clientData, start } = common(page, "webauthn.get", PRESENT_AND_VERIFIED);
  const signed = Buffer.concat([start, hash("sha256", clientData, "buffer")]);
  const key = createPrivateKey({ key: passkey.key, format: "jwk" });
  return {
    credential_id: passkey.id,
    user_handle: passkey.user,
    client_data: clientData.toString("base64url"),
    authenticator_data: start.toString("base64url"),
    signature: sign("sha256", signed, key).toString("base64url"),
  };
}
