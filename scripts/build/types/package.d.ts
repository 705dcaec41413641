// The types of the `edgewarden` package. They stand alone, so they need no Workers type package.

export interface EdgewardenHandler {
  fetch(
    request: Request,
    env: object,
    context: { waitUntil(promise: Promise<unknown>): void },
  ): Promise<Response>;
}

/** The Worker's handler, for the text of an edgewarden.toml. */
export function edgewarden(configText: string): EdgewardenHandler;

/**
 * The Durable Object that orders writes to clients, users, roles and keys. Bind it as
 * EDGEWARDEN_DIRECTORY.
 */
export class Directory {
  constructor(state: object, env: object);
  fetch(request: Request): Promise<Response>;
}

/**
 * The Durable Object that holds one account's codes, logins and tokens. Bind it as
 * EDGEWARDEN_ACCOUNTS.
 */
export class Account {
  constructor(state: object, env: object);
  fetch(request: Request): Promise<Response>;
}
