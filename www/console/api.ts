/** Calls the management API, which docs/openapi.json describes. */

import { forgetToken, token } from "./session.ts";

const TIMEOUT_MS = 30_000;

export interface Page<Item> {
  items: Item[];
  next: string | null;
}

export interface Stored {
  revision: number;
  created_at: number;
  updated_at: number;
}

export class ApiError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** With a `revision`, the server refuses the call if the record has changed since. */
export async function api<Answer = void>(
  method: string,
  path: string,
  body?: object,
  revision?: number,
): Promise<Answer> {
  const headers = new Headers({ authorization: `Bearer ${token()}` });
  if (body)
    headers.set(
      "content-type",
      method === "PATCH" ? "application/merge-patch+json" : "application/json",
    );
  if (revision !== undefined) headers.set("if-match", `"${revision}"`);
  const request = {
    method,
    headers,
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(TIMEOUT_MS),
  };
  const response = await fetch(`/oauth/admin/api/${path}`, request).catch(() => {
    throw new ApiError(0, "The server did not answer. Check your connection.");
  });
  if (response.ok) return response.status === 204 ? (undefined as Answer) : response.json();

  if (response.status === 401) forgetToken();
  const problem: { error_description?: string } = await response.json().catch(() => ({}));
  throw new ApiError(
    response.status,
    problem.error_description ?? `The server answered ${response.status}.`,
  );
}

export function withQuery(path: string, parameters: Record<string, string | null>): string {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(parameters)) if (value) query.set(name, value);
  return query.size ? `${path}?${query}` : path;
}

/** A search reads a bounded number of records in each call, and may find nothing in them. */
export async function nextFound<Item>(
  path: string,
  parameters: Record<string, string | null>,
): Promise<Page<Item>> {
  const page = await api<Page<Item>>("GET", withQuery(path, parameters));
  if (page.items.length > 0 || !page.next) return page;
  return nextFound(path, { ...parameters, after: page.next });
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** RFC 7396. Sending only what was edited leaves the rest of a record exactly as it is stored. */
export function mergePatch(
  before: Record<string, unknown>,
  after: Record<string, unknown>,
): Record<string, unknown> {
  const [old, edited] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  const changes = [...new Set([...old.keys(), ...edited.keys()])].flatMap((name) => {
    const [from, to] = [old.get(name), edited.get(name)];
    if (JSON.stringify(from) === JSON.stringify(to)) return [];
    return [[name, isObject(from) && isObject(to) ? mergePatch(from, to) : (to ?? null)]];
  });
  return Object.fromEntries(changes);
}
