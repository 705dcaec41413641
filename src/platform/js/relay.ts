// Passes an origin's response on, with the changes to its headers that the plan asks for.
import { addressHeaders, isOurCookie, privateCacheControl, translateHeader } from "#wasm";
import type { Outcome } from "./protocol.ts";

/** These would let a CDN keep a response whatever its Cache-Control says. */
const SHARED_CACHE_HEADERS = [
  "cdn-cache-control",
  "cloudflare-cdn-cache-control",
  "surrogate-control",
];

/** `addresses` is given for an origin with `rewrite_urls`. Only Wasm reads it. */
export function relay(
  fromOrigin: Response,
  plan: Outcome,
  isPrivate: boolean,
  addresses: string | undefined,
): Response {
  if (plan.isAtEnd() && !addresses && needsNoChange(fromOrigin.headers, isPrivate))
    return fromOrigin;
  const response = new Response(fromOrigin.body, fromOrigin);
  const { headers } = response;
  if (headers.has("set-cookie")) reviseCookies(headers, addresses);
  if (addresses) translate(headers, addresses);
  plan.change(headers);
  if (isPrivate) {
    const given = headers.get("cache-control");
    headers.set("cache-control", given === null ? "private" : privateCacheControl(given));
    for (const name of SHARED_CACHE_HEADERS) headers.delete(name);
  }
  return response;
}

function needsNoChange(headers: Headers, isPrivate: boolean): boolean {
  if (isPrivate) {
    const given = headers.get("cache-control");
    if (given === null || (given !== "private" && privateCacheControl(given) !== given))
      return false;
    if (SHARED_CACHE_HEADERS.some((name) => headers.has(name))) return false;
  }
  return !headers.has("set-cookie");
}

function translate(headers: Headers, addresses: string): void {
  for (const name of addressHeaders()) {
    const given = headers.get(name);
    if (given === null) continue;
    const translated = translateHeader(addresses, name, given);
    if (translated !== given) headers.set(name, translated);
  }
}

/**
 * Bytes that are not UTF-8 do not survive a trip through JavaScript, so the lines are written again
 * only if one must change, and then such a cookie is left out.
 */
function reviseCookies(headers: Headers, addresses: string | undefined): void {
  const given = headers.getSetCookie();
  let revised = given.filter((cookie) => !isOurCookie(cookie));
  if (addresses)
    revised = revised.map((cookie) => translateHeader(addresses, "set-cookie", cookie));
  if (given.every((cookie, index) => cookie === revised[index])) return;
  headers.delete("set-cookie");
  for (const cookie of revised) {
    if (!cookie.includes("\ufffd")) headers.append("set-cookie", cookie);
  }
}
