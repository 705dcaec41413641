// Runs other programs so that none of them outlives this one.
import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { accessSync, closeSync, constants, openSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { ROOT } from "./paths.ts";
import { Failure, say } from "./script.ts";

export interface RunOptions {
  cwd?: string;
  env?: NodeJS.ProcessEnv;
}

export interface StartOptions extends RunOptions {
  /**
   * Standard error by default, which leaves standard output to `npm pack --json` and the command
   * line.
   */
  stdout?: NodeJS.WriteStream | "pipe" | number;
  stderr?: NodeJS.WriteStream | number;
}

// The program leads a process group, beside a watcher that ends the group when descriptor 3 closes.
// The kernel closes it however this process ends, even by SIGKILL.
const TETHER = '(read -r _ <&3; kill -TERM 0) >/dev/null 2>&1 & exec "$@" 3<&-';

export function start(command: string, args: string[], options: StartOptions = {}): ChildProcess {
  const { cwd = ROOT, env = process.env } = options;
  const { stdout = process.stderr, stderr = process.stderr } = options;
  const child = spawn("sh", ["-c", TETHER, "sh", command, ...args], {
    cwd,
    env,
    detached: true,
    stdio: ["ignore", stdout, stderr, "pipe"],
  });
  child.once("exit", () => child.stdio[3]?.destroy());
  return child;
}

/** Ends a program from `start` and all that it started: by request first, then by force. */
export async function stop(child: ChildProcess): Promise<void> {
  signalGroup(child, "SIGTERM");
  if (child.exitCode === null && child.signalCode === null) {
    await once(child, "exit", { signal: AbortSignal.timeout(3000) }).catch(() => undefined);
  }
  signalGroup(child, "SIGKILL");
}

function signalGroup(child: ChildProcess, signal: NodeJS.Signals): void {
  try {
    if (child.pid) process.kill(-child.pid, signal);
  } catch {
    // The group has already gone.
  }
}

/** Like `start`, but what the program prints is held back, and shown only if it fails. */
export function startQuietly(
  command: string,
  args: string[],
  options: RunOptions = {},
): ChildProcess {
  // One file keeps the two streams in order. It is removed at once, so no way of ending leaves it.
  const path = join(tmpdir(), `edgewarden-output-${randomUUID()}`);
  const writer = openSync(path, "ax", 0o600);
  const reader = openSync(path, "r");
  rmSync(path);
  const child = start(command, args, { ...options, stdout: writer, stderr: writer });
  closeSync(writer);
  child.once("exit", (code) => {
    const printed = readFileSync(reader, "utf8").trimEnd();
    closeSync(reader);
    if (code !== 0 && printed) say(printed);
  });
  return child;
}

/** Runs a tool, whose output is shown only if it fails. */
export function run(command: string, args: string[], options: RunOptions = {}): Promise<void> {
  return succeeded(startQuietly(command, args, options), command, args);
}

/** Runs a program whose output is what the user asked for, such as a test runner. */
export function runAloud(command: string, args: string[]): Promise<void> {
  return succeeded(start(command, args, { stdout: process.stdout }), command, args);
}

async function succeeded(child: ChildProcess, command: string, args: string[]): Promise<void> {
  const [code, signal] = await once(child, "exit");
  if (code === 0) return;
  const name = [command, ...args.slice(0, 2)].join(" ");
  const cause = signal ?? `exit code ${code}`;
  throw new Failure(`\`${name}\` failed (${cause}).`);
}

/** What a quick command prints, or undefined if it is missing or fails. */
export function output(command: string, args: string[]): string | undefined {
  const result = spawnSync(command, args, { cwd: ROOT, encoding: "utf8", timeout: 60_000 });
  return result.status === 0 ? result.stdout.trim() : undefined;
}

export function which(command: string): string | undefined {
  const folders = (process.env.PATH ?? "").split(delimiter);
  return folders
    .map((folder) => join(folder, command))
    .find((path) => permits(path, constants.X_OK));
}

function permits(path: string, mode: number): boolean {
  try {
    accessSync(path, mode);
    return true;
  } catch {
    return false;
  }
}

export function prependToPath(folder: string): void {
  process.env.PATH = `${folder}${delimiter}${process.env.PATH}`;
}
