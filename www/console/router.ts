/** Keeps the current view in the address's fragment, as `#/users/ID/logins?query`. */

import { path } from "./dom.ts";

export interface Place {
  section: string;
  id: string;
  tab: string;
  query: URLSearchParams;
}

export type View = (place: Place) => Node[] | Promise<Node[]>;

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

export function here(): Place {
  const [route = "", query] = location.hash.slice(2).split("?");
  const [section, id = "", tab = ""] = route.split("/").map(decode);
  return { section: section || "clients", id, tab, query: new URLSearchParams(query) };
}

export function go(...segments: string[]): void {
  location.hash = `#/${path(...segments)}`;
}

export function reload(): void {
  dispatchEvent(new Event("hashchange"));
}
