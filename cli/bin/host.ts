// Files, fetch and the terminal, as cli/src/host.rs declares them.
import { randomFillSync } from "node:crypto";
import {
  appendFileSync,
  closeSync,
  existsSync,
  lstatSync,
  mkdirSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, resolve } from "node:path";
import { setTimeout } from "node:timers/promises";
import { probe } from "./probe.ts";
import { Terminal } from "./terminal.ts";

const REQUEST_LIMIT_MS = 120_000;

interface Reply {
  status: number;
  retryAfter: number | undefined;
  body: string;
}

export class Host extends Terminal {
  /** A descriptor, or the whole content of a pipe, which cannot be read twice. */
  readonly #files = new Map<string, number | Buffer>();
  readonly #drafts = new Map<string, string>();

  variable(name: string): string | undefined {
    return process.env[name] || undefined;
  }

  savedVariable(path: string, name: string): string | undefined {
    const assignment = new RegExp(`^\\s*(?:export\\s+)?${name}\\s*=\\s*["']?([^\\s"']+)`, "m");
    try {
      return assignment.exec(readFileSync(path, "utf8"))?.[1];
    } catch {
      return undefined;
    }
  }

  /** A dangling link counts, as writing would go through it. */
  exists(path: string): boolean {
    try {
      return Boolean(lstatSync(path));
    } catch {
      return false;
    }
  }

  beside(path: string, name: string): string {
    return join(dirname(path), name);
  }

  /** Looks where npx does: in the nearest node_modules that has the package. */
  packageFolder(path: string, name: string): string | undefined {
    for (let folder = dirname(resolve(path)); ; folder = dirname(folder)) {
      const candidate = join(folder, "node_modules", name);
      if (existsSync(join(candidate, "package.json"))) return candidate;
      if (folder === dirname(folder)) return undefined;
    }
  }

  read(path: string, position: number, into: Uint8Array): number {
    let file = this.#files.get(path);
    // Another process may have replaced the file since it was last read.
    if (typeof file === "number" && position === 0) {
      this.#files.delete(path);
      closeSync(file);
      file = undefined;
    }
    if (file === undefined) {
      if (path === "-") file = readFileSync(0);
      else if (statSync(path).isFile()) file = openSync(path, "r");
      else file = readFileSync(path);
      this.#files.set(path, file);
    }
    if (typeof file === "number") return readSync(file, into, 0, into.length, position);
    return file.subarray(position).copy(into);
  }

  create(path: string, text: string, isPrivate: boolean): void {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text, { flag: "wx", mode: isPrivate ? 0o600 : 0o666 });
  }

  draft(path: string, text: string): void {
    const draft = `${path}.${process.pid}.part`;
    if (!this.#drafts.has(path)) {
      this.create(draft, "", true);
      this.#drafts.set(path, draft);
      process
        .once("exit", () => rmSync(draft, { force: true }))
        .once("SIGINT", () => process.exit(130));
    }
    appendFileSync(draft, text);
  }

  publish(path: string): void {
    renameSync(this.#drafts.get(path) ?? "", path);
  }

  replacePrivate(path: string, text: string): void {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    const draft = `${path}.${process.pid}.part`;
    try {
      this.create(draft, text, true);
      renameSync(draft, path);
    } finally {
      this.remove(draft);
    }
  }

  remove(path: string): void {
    rmSync(path, { force: true });
  }

  /** Undefined for a number that is no date. */
  isoTime(unixSeconds: number): string | undefined {
    return new Date(unixSeconds * 1000).toJSON()?.replace(".000", "");
  }

  fillRandom(bytes: Uint8Array): void {
    randomFillSync(bytes);
  }

  async fetch(
    method: string,
    url: string,
    authorization: string,
    contentType: string,
    body: string,
  ): Promise<Reply> {
    // Checked here because fetch's own error would quote the value.
    if (/[^ -~]/.test(authorization))
      throw new Error("the token has characters that a header cannot carry");
    const headers: Record<string, string> = { accept: "application/json" };
    if (authorization) headers.authorization = authorization;
    if (body) headers["content-type"] = contentType;
    try {
      // A redirect would take the credentials somewhere that the operator did not name.
      const response = await fetch(url, {
        method,
        headers,
        body: body || null,
        redirect: "manual",
        signal: AbortSignal.timeout(REQUEST_LIMIT_MS),
      });
      const retryAfter = /^\d{1,6}$/.exec(response.headers.get("retry-after") ?? "")?.[0];
      return {
        status: response.status,
        retryAfter: retryAfter ? Number(retryAfter) : undefined,
        body: await response.text(),
      };
    } catch (error) {
      const cause = ((error as Error).cause ?? error) as NodeJS.ErrnoException;
      throw new Error(cause.message || cause.code, { cause: error });
    }
  }

  probe(url: string, headers: string): Promise<string> {
    return probe(url, headers);
  }

  sleep(milliseconds: number): Promise<void> {
    return setTimeout(milliseconds);
  }
}
