// The string that Wasm answers each request with. `outcome.rs` is the other side.
import { Names } from "./names.ts";

/** Every name comes from the source or the configuration, so there are few. */
const names = new Names<{ name: string }>();

/**
 * Reads an outcome line by line. A list of headers is a name, then its value, and so on up to an
 * empty line.
 */
export class Outcome {
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  line(): string {
    const from = this.#at;
    this.#at = this.#text.indexOf("\n", from) + 1;
    return this.#text.slice(from, this.#at - 1);
  }

  /** The next header's name, or "" after the last. Its value is the next line. */
  name(): string {
    const name = this.line();
    return (names.find(name) ?? names.add({ name })).name;
  }

  /** Whether the next list of headers is empty. */
  isAtEnd(): boolean {
    return this.#text.startsWith("\n", this.#at);
  }

  /** Applies the next list of headers. An empty value removes the header. */
  change(headers: Headers): void {
    for (let name = this.name(); name; name = this.name()) {
      const value = this.line();
      if (!value) headers.delete(name);
      else if (name === "set-cookie" || name === "vary") headers.append(name, value);
      else headers.set(name, value);
    }
  }

  changePlain(headers: Record<string, string>): Record<string, string> {
    for (let name = this.name(); name; name = this.name()) {
      const value = this.line();
      if (value) headers[name] = value;
      else delete headers[name];
    }
    return headers;
  }

  /** A forward's body, which follows the next two lists of headers, without moving on. */
  body(): Uint8Array {
    const at = this.#at;
    for (let list = 0; list < 2; list++) {
      while (this.line()) this.line();
    }
    const text = this.rest();
    this.#at = at;
    // As bytes, so that the runtime adds no Content-Type of its own.
    return new TextEncoder().encode(text);
  }

  rest(): string {
    return this.#text.slice(this.#at);
  }
}

/** A response begins with its status, a forward with "public", "private" or "personal". */
export function isForward(outcome: string): boolean {
  return outcome.startsWith("p");
}

/** The status, the headers, and the body. */
export function readResponse(text: string): Response {
  const outcome = new Outcome(text);
  const status = Number(outcome.line());
  const headers: Record<string, string> = Object.create(null);
  const repeated: [string, string][] = [];
  for (let name = outcome.name(); name; name = outcome.name()) {
    if (name in headers) repeated.push([name, outcome.line()]);
    else headers[name] = outcome.line();
  }
  const response = new Response(outcome.rest() || null, { status, headers });
  for (const [name, value] of repeated) response.headers.append(name, value);
  return response;
}
