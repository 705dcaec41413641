// Runs the built command line as an operator would.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { DIST } from "../../scripts/lib/paths.ts";
import { ADMIN_TOKEN } from "../support/index.ts";

export interface RunOptions {
  cwd?: string;
  env?: Record<string, string | undefined>;
  input?: string;
  /** Called with all of standard error so far, whenever it grows. */
  onRemark?: (text: string) => void;
}

export interface Result {
  code: number;
  stdout: string;
  stderr: string;
}

export const fixture = (name: string): string => join(import.meta.dirname, "fixtures", name);

const scratch = mkdtempSync(join(tmpdir(), "edgewarden-cli-"));
process.once("exit", () => rmSync(scratch, { recursive: true, force: true }));

/** A new folder with these files in it. */
export function folder(files: Record<string, string | Buffer> = {}): string {
  const path = mkdtempSync(join(scratch, "case-"));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(path, name), content);
  return path;
}

/** Runs a program with only the given environment. */
export async function execute(
  command: string,
  args: string[],
  { cwd = scratch, env = {}, input = "", onRemark }: RunOptions = {},
): Promise<Result> {
  const child = spawn(command, args, { cwd, env });
  child.stdin.on("error", () => {}).end(input);
  let stderr = "";
  child.stderr.setEncoding("utf8").on("data", (chunk: string) => {
    stderr += chunk;
    onRemark?.(stderr);
  });
  const [stdout, [code]] = await Promise.all([text(child.stdout), once(child, "close")]);
  return { code, stdout, stderr };
}

/** A string is split at spaces. */
export function edgewarden(args: string | string[], options?: RunOptions): Promise<Result> {
  return execute(
    process.execPath,
    [join(DIST, "cli.js"), ...(Array.isArray(args) ? args : args.split(" "))],
    options,
  );
}

/** The command line, pointed at a server. `json` expects success. */
export function operatorOf(server: { url: string }) {
  const run = (args: string | string[], options: RunOptions = {}): Promise<Result> =>
    edgewarden(args, {
      ...options,
      env: { EDGEWARDEN_URL: server.url, EDGEWARDEN_ADMIN_TOKEN: ADMIN_TOKEN, ...options.env },
    });
  const json = async (args: string | string[], options?: RunOptions) => {
    const { code, stdout, stderr } = await run(
      Array.isArray(args) ? [...args, "--json"] : `${args} --json`,
      options,
    );
    assert.equal(code, 0, stderr + stdout.slice(0, 2000));
    return JSON.parse(stdout);
  };
  return { run, json };
}
