// A browser without JavaScript: it keeps cookies, follows redirects and submits forms.
import { type HTMLElement, parse } from "node-html-parser";
import { CookieJar } from "tough-cookie";
import type { RawOptions, RawResponse } from "./raw.ts";

const MAX_REDIRECTS = 20;

/** Sends one request; undefined for a URL that is no server of this test. */
export type Transport = (url: URL, options: RawOptions) => Promise<RawResponse> | undefined;

export interface Visit extends RawOptions {
  /** False: return the first answer, even a redirect. */
  follow?: boolean;
  /** Stop at a redirect to a URL that starts with this, without requesting it. */
  until?: string;
}

export interface Submission extends Visit {
  /** A CSS selector. By default, the first form that has all the given fields. */
  form?: string;
}

export interface Page extends RawResponse {
  /** Where this answer came from. */
  url: URL;
  /** Where it redirects to, if the visit stopped there. */
  location: URL | undefined;
  document: HTMLElement;
  /** The redirects on the way here. */
  redirects: Page[];
}

export class UserAgent {
  readonly jar: CookieJar = new CookieJar(undefined, { prefixSecurity: "strict" });
  /** Sent with every request. */
  readonly headers: Record<string, string>;
  readonly #base: string;
  readonly #transport: Transport;

  constructor(base: string, transport: Transport, headers: Record<string, string> = {}) {
    this.#base = base;
    this.#transport = transport;
    this.headers = {
      accept: "text/html,*/*;q=0.8",
      "user-agent": "Mozilla/5.0 (test)",
      "sec-fetch-mode": "navigate",
      "sec-fetch-dest": "document",
      ...headers,
    };
  }

  /** A redirect to a server that is not the test's own ends the visit, with `location` set. */
  async visit(address: string | URL, options: Visit = {}): Promise<Page> {
    const first = await this.#load(new URL(address, this.#base), options);
    if (!first) throw new Error(`${address} is not a server of this test.`);
    let page = first;
    let request: RawOptions = options;
    while (
      page.location &&
      options.follow !== false &&
      !(options.until && page.location.href.startsWith(options.until))
    ) {
      if (page.redirects.length >= MAX_REDIRECTS)
        throw new Error(`Too many redirects, the last to ${page.location}`);
      if (page.status < 307) request = {};
      const next = await this.#load(page.location, request);
      if (!next) break;
      page = { ...next, redirects: [...page.redirects, page] };
    }
    return page;
  }

  /**
   * Posts a form with the values that it holds, changed by `fields`; null leaves one out. Name a
   * button to press it.
   */
  submit(
    page: Page,
    fields: Record<string, string | null> = {},
    options: Submission = {},
  ): Promise<Page> {
    const forms = page.document.querySelectorAll(options.form ?? "form");
    const form =
      forms.find((candidate) =>
        Object.entries(fields).every(([name, value]) => offers(candidate, name, value)),
      ) ?? forms[0];
    if (!form)
      throw new Error(
        `${page.url} (${page.status}) has no such form:\n${page.text.slice(0, 2000)}`,
      );

    const body = formValues(form);
    for (const [name, value] of Object.entries(fields)) {
      if (value === null) body.delete(name);
      else body.set(name, value);
    }
    const action = new URL(form.getAttribute("action") ?? "", page.url);
    const headers = {
      "content-type": "application/x-www-form-urlencoded",
      origin: page.url.origin,
      "sec-fetch-site": action.origin === page.url.origin ? "same-origin" : "cross-site",
      ...options.headers,
    };
    return this.visit(action, { method: "POST", body: body.toString(), ...options, headers });
  }

  async #load(url: URL, { method, headers, body }: RawOptions): Promise<Page | undefined> {
    const cookie = await this.jar.getCookieString(url.href);
    const response = await this.#transport(url, {
      method,
      body,
      headers: { ...this.headers, ...(cookie ? { cookie } : {}), ...headers },
    });
    if (!response) return undefined;
    for (const line of response.headers.getSetCookie()) await this.jar.setCookie(line, url.href);
    const location =
      response.status >= 300 && response.status < 400 ? response.headers.get("location") : null;
    return {
      ...response,
      url,
      location: location ? new URL(location, url) : undefined,
      document: parse(response.text),
      redirects: [],
    };
  }
}

/** What a browser would send for this form before any typing, less its buttons. */
export function formValues(form: HTMLElement): URLSearchParams {
  const values = new URLSearchParams();
  for (const input of form.querySelectorAll("input[name]")) {
    const type = input.getAttribute("type");
    const ticks = type === "checkbox" || type === "radio";
    if (
      type === "submit" ||
      input.hasAttribute("disabled") ||
      (ticks && !input.hasAttribute("checked"))
    )
      continue;
    values.append(
      input.getAttribute("name") ?? "",
      input.getAttribute("value") ?? (ticks ? "on" : ""),
    );
  }
  return values;
}

/** Hidden fields and buttons tell a page's forms apart, so their value must match too. */
function offers(form: HTMLElement, name: string, value: string | null): boolean {
  return form.querySelectorAll("[name]").some((field) => {
    const fixed = field.getAttribute("type") === "hidden" || field.tagName === "BUTTON";
    return (
      field.getAttribute("name") === name &&
      (!fixed || value === null || field.getAttribute("value") === value)
    );
  });
}
