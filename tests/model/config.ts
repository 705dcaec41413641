// The edgewarden.toml of a run, and the Worker that stands in for its origin.
import { REFRESH_GRACE, type Settings } from "./records.ts";
import { ROUTES, type Route } from "./routes.ts";

export const WINDOW = 5;

/** It runs beside the gateway, which makes a probe cheaper than one that goes on to Node. */
export const ORIGIN_WORKER = `export default {
  fetch: (request) => new Response(request.headers.get("x-identity-subject")),
};`;

function routeTable({ name, access, audience, strict = false }: Route): string {
  return `[[routes]]
path = "/${name}"
access = "${access}"
${audience ? `audience = "${audience}"` : ""}
strict = ${strict}
basic = true
cookie_login = true
`;
}

export const dateOf = (time: number) => new Date(time * 1000).toISOString().slice(0, 10);

/** `partners` is the URL of the provider and of the webhook that delivers one-time codes. */
export function configOf(settings: Settings, issuer: string, partners: string): string {
  const lastDay = settings.accept_legacy_until;
  return `issuer = "${issuer}"
audience = "${settings.audience}"

[tokens]
algorithm = "ES256"
key_rotation = "never"
access_ttl = ${settings.access_ttl}
refresh_ttl = ${settings.refresh_ttl}
refresh_idle_ttl = ${settings.refresh_idle_ttl}
refresh_grace = ${REFRESH_GRACE}

[login]
session_ttl = ${settings.session_ttl}
remember_ttl = ${settings.remember_ttl}

[spring]
${lastDay === undefined ? "" : `accept_legacy_until = ${dateOf(lastDay)}`}

[revocation]
window = ${WINDOW}

# Dead credentials are presented over and over, which must not shut out the live ones.
[lockout]
attempts = 1000

[rate_limits]
per_address = 0
per_client = 0

[grants.sms.one_time_code]
channel = "phone"
resend_after = 0
sends_per_hour = 60
webhook = { url = "${partners}/deliver", secret = "PARTNER_SECRET", timeout = 25 }

[providers.forge]
authorize_url = "${partners}/authorize"
token_url = "${partners}/token"
userinfo_url = "${partners}/user"
client_id = "edgewarden"
client_secret = "PARTNER_SECRET"
claims = { subject = "id" }

[origins.app]
service = "ORIGIN"

${ROUTES.map(routeTable).join("\n")}`;
}
