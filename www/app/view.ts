/** Fills in the page. Whatever comes from a token or from the origin is set as text. */

import type { User } from "oidc-client-ts";
import type { Photo } from "./api.ts";
import { claimsOf, flowName, WRITE_SCOPE } from "./session.ts";

const MAX_VALUE_LENGTH = 72;

export function find<T extends Element = HTMLElement>(
  selector: string,
  root: ParentNode = document,
): T {
  const element = root.querySelector<T>(selector);
  if (!element) throw new Error(`The page has no ${selector}.`);
  return element;
}

function text(tag: string, textContent: string): HTMLElement {
  return Object.assign(document.createElement(tag), { textContent });
}

/** Shows a message, or hides its place when there is none. */
export function say(selector: string, message: string): void {
  Object.assign(find(selector), { textContent: message, hidden: !message });
}

export function showOutcome(message: string, refused = false): void {
  Object.assign(find("#outcome"), {
    textContent: message,
    className: refused ? "refused" : "done",
  });
}

export function showPairs(selector: string, pairs: object): void {
  const rows = Object.entries(pairs).flatMap(([name, value]) => {
    const whole = typeof value === "string" ? value : JSON.stringify(value);
    const shown =
      whole.length > MAX_VALUE_LENGTH ? `${whole.slice(0, MAX_VALUE_LENGTH / 2)}…` : whole;
    return [text("dt", name), Object.assign(text("dd", shown), { title: whole })];
  });
  find(selector).replaceChildren(...rows);
}

export function showExpiry(user: User): void {
  const left = user.expires_in ?? 0;
  const clock = `${Math.floor(left / 60)}:${String(left % 60).padStart(2, "0")}`;
  say("#expiry", left > 0 ? `expires in ${clock}` : "expired");
}

function hint(user: User): string {
  if (!user.scopes.includes(WRITE_SCOPE))
    return `Without ${WRITE_SCOPE}, adding or deleting a photo gets a 403.`;
  return user.refresh_token
    ? "Drop the write scope, then add a photo, to see a 403."
    : "This flow gives no refresh token, so the app renews in a hidden frame.";
}

export function showUser(user: User | null): void {
  find("#start").hidden = user !== null;
  find("#album").hidden = find("#account").hidden = user === null;
  if (!user) return;
  say("#who", user.profile.preferred_username ?? user.profile.name ?? "Your account");
  say("#flow", flowName());
  say("#hint", hint(user));
  find("#scopes").replaceChildren(...user.scopes.map((scope) => text("li", scope)));

  find<HTMLButtonElement>("#narrow").disabled = !user.scopes.includes(WRITE_SCOPE);
  showExpiry(user);
  showPairs("#claims", claimsOf(user.access_token));
  showPairs("#profile", user.profile);
}

export function showPhotos(photos: Photo[], remove: (photo: Photo) => void): void {
  const cards = photos.map((photo) => {
    const card = document.importNode(find<HTMLTemplateElement>("#photo").content, true);
    find<HTMLImageElement>("img", card).src = photo.image;
    find("span", card).textContent = photo.title;
    find("button", card).ariaLabel = `Delete ${photo.title}`;
    find("button", card).addEventListener("click", () => remove(photo));
    return card;
  });
  find("#photos").replaceChildren(...cards);
  say("#no-photos", photos.length ? "" : "No photos yet. Type a title to add one.");
}
