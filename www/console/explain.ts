/** The route explainer: what the gateway would do with a request, and why. */

import { api } from "./api.ts";
import { badge, box, type Child, code, fill, h, heading, note, pairs } from "./dom.ts";
import { flag, json, lines, longText, oneOf, optional, text, words } from "./fields.ts";
import { form, type Group, type Values } from "./form.ts";
import type { View } from "./router.ts";

interface Step {
  text: string;
  depth: number;
  value: boolean | null;
}

interface Explanation {
  allowed: boolean;
  status: number;
  reason: string;
  route: { line: number; paths: string[]; access: string; origin: string } | null;
  variables: Record<string, string>;
  steps: Step[];
  target: string | null;
  headers: [string, string][];
  body: string | null;
  response: string | null;
  notes: string[];
}

const METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

const request = [
  oneOf(
    "method",
    "Method",
    METHODS.map((method) => [method, method]),
  ),
  text("url", "URL or path", "A path is taken to be on the issuer's host.", {
    required: true,
    placeholder: "/api/photos/7",
  }),
  optional("user", "User", "Looked up by name. Leave everything empty for an anonymous caller."),
  optional("client", "Client", "Empty for a cookie login."),
  words("scopes", "Scopes", "Separated by spaces. Empty for all of the client's."),
  lines("authorities", "Roles and authorities", "One a line, in place of the user's own."),
];
const more = [
  longText("token", "Token", "A real token, in place of the user, client, scopes and roles."),
  json("claims", "Claims", "A JSON object."),
  optional("address", "IP address"),
  optional("user_type", "User type"),
  flag("remembered", "Signed in by “remember me”"),
];
const bodies = [
  longText("body", "Request body", "JSON, unless you give another content type."),
  longText("response", "Response body", "The JSON that the origin would answer with."),
  optional("content_type", "Content type", "Of the request.", { placeholder: "application/json" }),
];
const groups: Group[] = [
  ["", request],
  ["Token, address and claims", more, true],
  ["Bodies, for body rules and MCP", bodies, true],
];

function isGiven(value: unknown): boolean {
  return Boolean(value) && (typeof value !== "object" || Object.keys(value as object).length > 0);
}

function toCase(values: Values): object {
  const { method, url, address, token, body, response, content_type, ...caller } = values;
  const given = Object.entries(caller).filter(([, value]) => isGiven(value));
  if (token && given.length)
    throw new Error("Give either a token or a caller's details, not both.");
  return {
    method,
    url,
    address: address || undefined,
    token: token || undefined,
    body: body || undefined,
    response: response || undefined,
    content_type: content_type || undefined,
    identity: given.length
      ? { scopes: [], authorities: [], ...Object.fromEntries(given) }
      : undefined,
  };
}

function step({ text: source, depth, value }: Step): HTMLElement {
  const verdict = value === null ? badge("no value") : badge(String(value), value ? "good" : "bad");
  const item = h("li", {}, verdict, code(source));
  item.style.marginLeft = `${Math.min(depth, 8) * 1.25}rem`;
  return item;
}

function section(title: string, entries: [string, Child][]): Child[] {
  return entries.length ? [h("h2", {}, title), pairs(entries)] : [];
}

function bodySection(title: string, content: string | null): Child[] {
  return content === null ? [] : [h("h2", {}, title), h("pre", { className: "mono" }, content)];
}

function explanation({
  allowed,
  status,
  reason,
  route,
  variables,
  steps,
  target,
  headers,
  body,
  response,
  notes,
}: Explanation): HTMLElement {
  const verdict = h(
    "h2",
    { className: allowed ? "good" : "bad" },
    allowed ? "Allowed" : `Refused with ${status}`,
  );
  const facts: [string, Child][] = [
    ["Paths", route?.paths.join(", ")],
    ["Access", route?.access],
    ["Origin", route?.origin],
    ["Forwarded to", target],
    ...Object.entries(variables).map(([name, value]): [string, Child] => [`#${name}`, value]),
  ];
  return box(
    "card stack",
    box("verdict", verdict, h("p", {}, reason), ...notes.map((line) => note(line))),
    ...section(
      `The route on line ${route?.line} of edgewarden.toml`,
      route ? facts.filter(([, value]) => value) : [],
    ),
    ...(steps.length
      ? [
          h("h2", {}, "Its expression, part by part"),
          h("ul", { className: "steps" }, ...steps.map(step)),
        ]
      : []),
    ...section("Headers for the origin", headers),
    ...bodySection("Body for the origin", body),
    ...bodySection("Response for the caller", response),
  );
}

export const explain: View = () => {
  const result = h("div", { ariaLive: "polite" });
  const submit = async (values: Values): Promise<void> => {
    fill(result);
    fill(result, explanation(await api("POST", "explain", toCase(values))));
    result.scrollIntoView({ block: "nearest" });
  };
  return [
    heading(
      "Route explainer",
      "What the gateway would do with a request. Nothing is sent to an origin.",
    ),
    form({ groups, label: "Explain", submit }),
    result,
  ];
};
