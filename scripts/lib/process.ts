// Runs other programs so that none of them outlives this one.
import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { ROOT } from "./paths.ts";
import { Failure } from "./script.ts";

export interface RunOptions {
  cwd?: string;
  env?: NodeJS.ProcessEnv;
  /**
   * Standard error by default, which leaves standard output to `npm pack --json` and the command
   * line.
   */
  stdout?: NodeJS.WriteStream | "pipe";
}

// The program leads a process group, beside a watcher that ends the group when descriptor 3 closes.
// The kernel closes it however this process ends, even by SIGKILL.
const TETHER = '(read -r _ <&3; kill -TERM 0) >/dev/null 2>&1 & exec "$@" 3<&-';

export function start(command: string, args: string[], options: RunOptions = {}): ChildProcess {
  const { cwd = ROOT, env = process.env, stdout = process.stderr } = options;
  const child = spawn("sh", ["-c", TETHER, "sh", command, ...args], {
    cwd,
    env,
    detached: true,
    stdio: ["ignore", stdout, process.stderr, "pipe"],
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

export async function run(
  command: string,
  args: string[],
  options: RunOptions = {},
): Promise<void> {
  const [code, signal] = await once(start(command, args, options), "exit");
  if (code !== 0)
    throw new Failure(
      `\`${[command, ...args.slice(0, 2)].join(" ")}\` failed (${signal ?? `exit code ${code}`}).`,
    );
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
