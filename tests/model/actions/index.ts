// Everything that a step can do.
import type { Action } from "./action.ts";
import { BROWSER_ACTIONS } from "./browser.ts";
import { CLIENT_ACTIONS } from "./clients.ts";
import { REVOCATION_ACTIONS } from "./revocations.ts";
import { ROLE_ACTIONS } from "./roles.ts";
import { SIGN_OUT_ACTIONS } from "./sign-out.ts";
import { TIME_ACTIONS } from "./time.ts";
import { TOKEN_ACTIONS } from "./tokens.ts";
import { USER_ACTIONS } from "./users.ts";

export const ACTIONS: Action[] = [
  ...BROWSER_ACTIONS,
  ...TOKEN_ACTIONS,
  ...SIGN_OUT_ACTIONS,
  ...REVOCATION_ACTIONS,
  ...USER_ACTIONS,
  ...ROLE_ACTIONS,
  ...CLIENT_ACTIONS,
  ...TIME_ACTIONS,
];
