/** Calls the photo origin through Edgewarden. */

import type { User } from "oidc-client-ts";
import { send } from "./session.ts";

export interface Photo {
  id: string;
  title: string;
  image: string;
}

/** An answer other than 2xx, described by its RFC 6750 challenge when it has one. */
export class Refusal extends Error {
  readonly status: number;

  constructor(request: string, response: Response) {
    const challenge = response.headers.get("www-authenticate") ?? "";
    const error = /\berror="([^"]*)"/.exec(challenge)?.[1] ?? response.statusText;
    const scope = /\bscope="([^"]*)"/.exec(challenge)?.[1];
    super(`${request} → ${response.status} ${error}${scope ? `: the token lacks ${scope}` : ""}`);
    this.status = response.status;
  }
}

export async function call(
  user: User,
  method: string,
  path: string,
  body?: object,
): Promise<Response> {
  const response = await send(user, path, {
    method,
    headers: body && { "content-type": "application/json" },
    body: body && JSON.stringify(body),
  });
  if (!response.ok) throw new Refusal(`${method} ${path}`, response);
  return response;
}

export async function listPhotos(user: User): Promise<Photo[]> {
  const { photos }: { photos: Photo[] } = await (await call(user, "GET", "/api/photos")).json();
  return photos;
}

/** The headers that Edgewarden added, as the origin saw them. */
export async function injectedHeaders(user: User): Promise<Record<string, string>> {
  const { headers }: { headers: Record<string, string> } = await (
    await call(user, "GET", "/api/photos/echo")
  ).json();
  return Object.fromEntries(
    Object.entries(headers).filter(([name]) => /^x-(identity-|request-id)/.test(name)),
  );
}
