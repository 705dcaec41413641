/** Clients and their secrets. */

import { api, type Stored } from "./api.ts";
import { clientKinds, DEVICE_GRANT } from "./client-kinds.ts";
import {
  badge,
  box,
  type Child,
  chips,
  code,
  type Column,
  empty,
  link,
  note,
  path,
  time,
} from "./dom.ts";
import { button, dangerButton, showSecret } from "./feedback.ts";
import {
  flag,
  json,
  lines,
  oneOf,
  optional,
  optionalJson,
  seconds,
  secret,
  shortName,
  someOf,
  text,
  words,
} from "./fields.ts";
import type { Group } from "./form.ts";
import { list } from "./list.ts";
import { records } from "./records.ts";
import { reload } from "./router.ts";
import { selfRegisteredBanner } from "./self-registered.ts";

interface Secret {
  id: string;
  created_at: number;
}

interface Client extends Stored {
  client_id: string;
  name: string | null;
  public: boolean;
  enabled: boolean;
  profile: string;
  grant_types: string[];
  scopes: string[];
  secrets: Secret[];
  jwks: object | null;
  jwks_uri: string | null;
  self_registered: boolean;
}

const GRANTS = [
  "authorization_code",
  "refresh_token",
  "client_credentials",
  DEVICE_GRANT,
  "password",
  "implicit",
];
const MAX_SECRETS = 2;

function groups(isNew: boolean): Group[] {
  const identity = [
    isNew && text("client_id", "Client ID", "Cannot be changed later.", { required: true }),
    optional("name", "Name", "Shown to people when they sign in."),
    flag("enabled", "Enabled", "A disabled client gets no tokens."),
    flag("public", "Public", "A browser or mobile app: no secret, and PKCE required."),
  ];
  const access = [
    someOf("grant_types", "Grant types", GRANTS, "Other grant types"),
    words("scopes", "Scopes", "Separated by spaces. Leave only those that it needs."),
    words("auto_approve", "Auto-approved scopes", "These skip the consent page."),
    lines("redirect_uris", "Redirect URIs", "One a line; matched exactly."),
    lines("post_logout_redirect_uris", "Return URIs after sign-out", "One a line."),
    optional("backchannel_logout_uri", "Back-channel logout URI", "Is told when a session ends."),
    optional(
      "access",
      "Who may use it",
      "An expression such as hasRole('STAFF'). Empty for all users.",
    ),
  ];
  const tokens = [
    seconds("access_token_ttl", "Access token lifetime", "In seconds; at most 30 days."),
    oneOf("token_format", "Access token format", [
      ["jwt", "JWT"],
      ["opaque", "Opaque"],
    ]),
    seconds("refresh_token_ttl", "Refresh token lifetime", "In seconds; at most 10 years."),
    seconds(
      "refresh_idle_ttl",
      "Refresh idle limit",
      "Seconds that a refresh token may go unused.",
    ),
    oneOf("reuse_refresh_token", "On refresh", [
      [null, "As the wire profile does"],
      [false, "Rotate the refresh token"],
      [true, "Keep the refresh token"],
    ]),
    oneOf("login_policy", "Logins per user", [
      ["any", "Any number"],
      ["newest", "Only the newest"],
      ["same_token", "The same token again"],
    ]),
  ];
  const proofs = [
    flag("require_pkce", "Require PKCE", "Of a client with a secret too."),
    flag("require_dpop", "Require DPoP", "It gets only tokens that are bound to its key."),
    flag("require_par", "Require PAR", "It must push each authorization request first."),
    flag(
      "accept_endpoint_audience",
      "Accept the endpoint as audience",
      "For a library whose assertions do not name the issuer. This is weaker.",
    ),
    optional("jwks_uri", "JWKS URI", "Where its public keys are, for private_key_jwt."),
    optionalJson("jwks", "Public keys", "A JSON Web Key Set, in place of the URI."),
  ];
  const advanced = [
    oneOf("profile", "Wire profile", [
      ["standard", "Standard"],
      ["spring", "Spring Security OAuth2"],
    ]),
    words("asserts", "Asserted providers", "It may sign in any user linked to one of these."),
    lines("resource_ids", "Resource IDs", "The token's audience, one a line."),
    lines("authorities", "Authorities", "The client's own, one a line."),
    json("attributes", "Attributes", "A JSON object."),
    isNew && secret("secret", "Chosen secret", "Leave it empty to have one generated."),
  ];
  return [
    ["Client", identity],
    ["Access", access],
    ["Tokens", tokens, true],
    ["Keys and proofs", proofs, true],
    ["Advanced", advanced, true],
  ];
}

function hasKeys(client: Client): boolean {
  return Boolean(client.jwks ?? client.jwks_uri);
}

function secrets(client: Client): Child[] {
  if (client.public)
    return [empty("A public client has no secret", "It proves each sign-in with PKCE.")];
  const address = path("clients", client.client_id, "secrets");
  const remove = ({ id }: Secret): Child =>
    dangerButton({
      label: "Delete secret",
      question: `Delete the secret ${id}?`,
      consequence:
        client.secrets.length > 1 || hasKeys(client)
          ? "Whatever still uses it will be refused."
          : "It is the only one, so this client could no longer authenticate.",
      run: () => api("DELETE", `${address}/${path(id)}`),
      done: "Secret deleted",
    });
  const add = button("Generate a secret", async () => {
    await showSecret((await api<{ secret: string }>("POST", address, {})).secret);
    reload();
  });
  add.disabled = client.secrets.length >= MAX_SECRETS;
  const columns: Column<Secret>[] = [
    ["ID", (item) => code(item.id)],
    ["Created", (item) => time(item.created_at)],
    ["", remove],
  ];
  const nothing = empty(
    "No secret",
    hasKeys(client)
      ? "This client authenticates with its keys."
      : "This client cannot authenticate until it has one.",
  );
  return [
    box(
      "toolbar",
      note(
        "Two secrets can be live at once: add one, move the app to it, then delete the old one.",
      ),
      add,
    ),
    list(async () => ({ items: client.secrets, next: null }), columns, nothing),
  ];
}

function status(client: Client): HTMLElement {
  return box(
    "chips",
    client.enabled ? badge("Enabled", "good") : badge("Disabled", "bad"),
    client.public && badge("Public"),
    client.self_registered && badge("Self-registered", "warn"),
    client.scopes.includes("edgewarden:admin") && badge("Administrator", "warn"),
    client.profile === "spring" && badge("Spring"),
  );
}

export const clients = records<Client>({
  noun: "client",
  about: "The apps and services that may ask for tokens.",
  searchHint: "Search by the start of a client ID",
  id: (client) => client.client_id,
  title: (client) => client.client_id,
  summary: status,
  subset: { label: "Self-registered only", parameter: "self_registered" },
  banner: async (client) =>
    client.self_registered && selfRegisteredBanner(client.client_id, client.enabled),
  columns: [
    [
      "Client",
      (client) =>
        box("long", link(client.client_id, "clients", client.client_id), note(client.name)),
    ],
    ["Grant types", (client) => chips(client.grant_types.map(shortName))],
    ["Scopes", (client) => chips(client.scopes)],
    ["Status", status],
  ],
  defaults: { enabled: true },
  starts: clientKinds,
  groups,
  deleteWarning: "It will get no more tokens.",
  tabs: { secrets },
});
