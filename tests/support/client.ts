// Talks to one isolate of a running Worker, the way its users do.
import assert from "node:assert/strict";
import { adminCaller } from "../../demo/data.ts";
import { HOST } from "../../scripts/lib/ports.ts";
import {
  COMMAND_HEADER,
  type Counters,
  DEFAULT_ADDRESS,
  type Fault,
  URL_HEADER,
} from "./protocol.ts";
import { type RawOptions, type RawResponse, rawRequest } from "./raw.ts";
import { UserAgent } from "./user-agent.ts";

export interface CallOptions extends RequestInit {
  /** Sent as a bearer token. */
  token?: string;
  basic?: [id: string, secret: string];
  /** Either of these makes it a POST. */
  form?: Record<string, string> | URLSearchParams;
  json?: unknown;
  /** The client's address, as CF-Connecting-IP. */
  address?: string;
}

export interface Answer {
  status: number;
  headers: Headers;
  /** Parsed if it is JSON, otherwise text. */
  body: any;
}

/** The state that all isolates of a deployment share. */
export interface Site {
  issuer: string;
  adminToken: string;
  /** Hosts that stand for other loopback servers. */
  hosts: Record<string, string>;
}

export class Client {
  readonly port: number;
  /**
   * Where this isolate listens. For the first one it is also the issuer, unless the test chose
   * another.
   */
  readonly url: string;
  protected readonly site: Site;

  constructor(port: number, site: Site) {
    this.port = port;
    this.url = `http://${HOST}:${port}`;
    this.site = site;
  }

  get issuer(): string {
    return this.site.issuer;
  }

  /**
   * Any URL goes to this isolate, which sees that URL; a path is taken from the issuer. Redirects
   * are not followed.
   */
  readonly fetch = (target: string | URL, options: CallOptions = {}): Promise<Response> => {
    const { token, basic, form, json, address, ...init } = options;
    const url = new URL(target, this.issuer);
    const headers = new Headers(init.headers);
    const defaults = {
      ...this.#routing(url),
      "cf-connecting-ip": address ?? DEFAULT_ADDRESS,
      authorization: basic
        ? `Basic ${Buffer.from(basic.join(":")).toString("base64")}`
        : token && `Bearer ${token}`,
      "content-type": json === undefined ? undefined : "application/json",
    };
    for (const [name, value] of Object.entries(defaults))
      if (value && !headers.has(name)) headers.set(name, value);
    const body = form ? new URLSearchParams(form) : JSON.stringify(json);
    return fetch(this.url + url.pathname + url.search, {
      method: body ? "POST" : "GET",
      body,
      redirect: "manual",
      ...init,
      headers,
    });
  };

  /** `fetch`, with the body read. */
  async call(target: string | URL, options?: CallOptions): Promise<Answer> {
    const response = await this.fetch(target, options);
    const text = await response.text();
    const isJson = text !== "" && response.headers.get("content-type")?.includes("json");
    return {
      status: response.status,
      headers: response.headers,
      body: isJson ? JSON.parse(text) : text,
    };
  }

  /** The request-target and headers go exactly as given, over plain HTTP. */
  raw(target: string, options?: RawOptions): Promise<RawResponse> {
    return rawRequest(this.port, target, options, {
      host: new URL(this.issuer).host,
      "cf-connecting-ip": DEFAULT_ADDRESS,
    });
  }

  /** A management API call that must succeed; returns its body. */
  async admin(method: string, path: string, json?: unknown, options?: CallOptions): Promise<any> {
    return succeeded(await this.tryAdmin(method, path, json, options), `${method} ${path}`);
  }

  tryAdmin(method: string, path: string, json?: unknown, options?: CallOptions): Promise<Answer> {
    return this.call(`/oauth/admin/api/${path}`, {
      method,
      json,
      token: this.site.adminToken,
      ...options,
    });
  }

  /**
   * A token request that must succeed; returns its body. A client given by id alone has the secret
   * `<id>-secret`, as in the demo.
   */
  async token(
    client: string | [string, string],
    form: Record<string, string>,
    options?: CallOptions,
  ): Promise<any> {
    return succeeded(await this.tryToken(client, form, options), `The ${form.grant_type} grant`);
  }

  tryToken(
    client: string | [string, string],
    form: Record<string, string>,
    options?: CallOptions,
  ): Promise<Answer> {
    return this.call("/oauth/token", {
      basic: typeof client === "string" ? [client, `${client}-secret`] : client,
      form,
      ...options,
    });
  }

  /** An access token by client_credentials. */
  async clientToken(
    client: string | [string, string] = "demo-service",
    form: Record<string, string> = {},
  ): Promise<string> {
    return (await this.token(client, { grant_type: "client_credentials", ...form })).access_token;
  }

  /**
   * The tokens of a password grant. The password is `<username>-password` unless `form` has one.
   */
  signIn(
    username = "demo-user",
    form: Record<string, string> = {},
    client: string | [string, string] = "demo-app",
  ): Promise<any> {
    return this.token(client, {
      grant_type: "password",
      username,
      password: `${username}-password`,
      ...form,
    });
  }

  /** A new visitor with no cookies. */
  userAgent(headers: Record<string, string> = {}): UserAgent {
    return new UserAgent(this.issuer, (url, options) => this.#browse(url, options), headers);
  }

  /** Makes this isolate's calls to the objects fail, until `failObjects(null)`. */
  async failObjects(fault: Fault | null = {}): Promise<void> {
    await this.command("fault", fault);
  }

  /** The calls that this isolate has made since it started. */
  counters(): Promise<Counters> {
    return this.command("counters");
  }

  /** The calls made during `work`. */
  async count(work: () => unknown): Promise<Counters> {
    const before = await this.counters();
    await work();
    const after = Object.entries(await this.counters());
    return Object.fromEntries(
      after.map(([name, total]) => [name, total - before[name as keyof Counters]]),
    ) as Counters;
  }

  /** For the harness itself: runs a command of inside/entry.ts. */
  async command(name: string, ...args: unknown[]): Promise<any> {
    const response = await rawRequest(this.port, "/", {
      method: "POST",
      headers: { [COMMAND_HEADER]: name },
      body: JSON.stringify(args),
    });
    assert.equal(response.status, 200, `The harness command "${name}" failed: ${response.text}`);
    return JSON.parse(response.text);
  }

  protected get adminCall(): ReturnType<typeof adminCaller> {
    return adminCaller(this.issuer, this.site.adminToken, this.fetch as typeof fetch);
  }

  #routing(url: URL): Record<string, string> {
    return url.origin === this.url ? {} : { [URL_HEADER]: url.origin + url.pathname + url.search };
  }

  #browse(url: URL, options: RawOptions): Promise<RawResponse> | undefined {
    const target = url.pathname + url.search;
    const server = new URL(this.site.hosts[url.host] ?? url);
    if (url.origin === new URL(this.issuer).origin || server.origin === this.url) {
      return this.raw(target, {
        ...options,
        headers: { ...this.#routing(url), ...options.headers },
      });
    }
    const isLoopback =
      server.protocol === "http:" &&
      server.port !== "" &&
      [HOST, "localhost"].includes(server.hostname);
    return isLoopback
      ? rawRequest(Number(server.port), target, options, { host: url.host })
      : undefined;
  }
}

function succeeded({ status, body }: Answer, what: string): any {
  assert.ok(status >= 200 && status < 300, `${what} answered ${status}: ${JSON.stringify(body)}`);
  return body;
}
