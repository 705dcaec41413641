/** Inspects a token, and revokes it. */

import { api } from "./api.ts";
import { badge, box, type Child, fill, h, heading, pairs, time } from "./dom.ts";
import { dangerButton } from "./feedback.ts";
import { longText } from "./fields.ts";
import { form, type Values } from "./form.ts";
import type { View } from "./router.ts";

const TIMES = new Set(["exp", "iat", "nbf", "auth_time"]);

function claim([name, value]: [string, unknown]): [string, Child] {
  if (TIMES.has(name) && typeof value === "number") return [name, time(value)];
  return [name, typeof value === "string" ? value : JSON.stringify(value)];
}

export const tokens: View = () => {
  const result = h("div", { ariaLive: "polite" });
  const submit = async (request: Values): Promise<void> => {
    fill(result);
    const { active, ...claims } = await api<Values>("POST", "tokens/inspect", request);
    const revoke = dangerButton({
      label: "Revoke",
      question: "Revoke this token?",
      consequence: "It stops working everywhere. This cannot be undone.",
      run: () => api("POST", "tokens/revoke", request),
      done: "Token revoked",
    });
    const verdict = active ? [badge("Active", "good"), revoke] : [badge("Not active", "bad")];
    fill(
      result,
      box("card stack", box("toolbar", ...verdict), pairs(Object.entries(claims).map(claim))),
    );
  };
  return [
    heading("Tokens", "See what a token carries, or why it is refused."),
    form({
      groups: [["", [longText("token", "Token", "", { required: true })]]],
      label: "Inspect",
      submit,
    }),
    result,
  ];
};
