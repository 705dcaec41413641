// File operations that stay correct while another build, demo or test run is under way.
import { createHash } from "node:crypto";
import {
  existsSync,
  linkSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ROOT } from "./paths.ts";
import { say } from "./script.ts";

export function readIfPresent(path: string): string | undefined {
  return existsSync(path) ? readFileSync(path, "utf8") : undefined;
}

/** The file at `path`, or every file below it, in a fixed order. */
export function filesAt(path: string): string[] {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) return [];
  if (!stats.isDirectory()) return [path];
  return readdirSync(path)
    .toSorted()
    .flatMap((name) => filesAt(join(path, name)));
}

/**
 * A digest of the names and contents of all files at these paths, which are relative to the
 * checkout.
 */
export function fingerprint(paths: string[]): string {
  const hash = createHash("sha256");
  for (const file of paths.flatMap((path) => filesAt(resolve(ROOT, path)))) {
    const content = readFileSync(file);
    hash.update(`${relative(ROOT, file)}\0${content.length}\0`).update(content);
  }
  return hash.digest("hex");
}

/**
 * Writes all files aside, then renames them into place, so a reader finds none missing or half
 * written.
 */
export function publish(folder: string, files: Record<string, string | Uint8Array>): void {
  const staged = Object.entries(files).map(([name, content]) => {
    const path = join(folder, name);
    const draft = `${path}.${process.pid}.draft`;
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(draft, content);
    return { draft, path };
  });
  for (const { draft, path } of staged) renameSync(draft, path);
}

/** Takes the lock and returns nothing, or returns the id of the live process that holds it. */
export function tryLock(path: string): number | undefined {
  const claim = `${path}.${process.pid}`;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(claim, String(process.pid));
  try {
    // A link appears with its content, so no one reads an empty lock.
    linkSync(claim, path);
    return undefined;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    const holder = Number(readIfPresent(path));
    if (holder !== process.pid && isAlive(holder)) return holder;
    rmSync(path, { force: true });
    return tryLock(path);
  } finally {
    rmSync(claim, { force: true });
  }
}

export async function withLock<T>(path: string, work: () => Promise<T>): Promise<T> {
  const holder = tryLock(path);
  if (holder) {
    say(`> Waiting for process ${holder}, which holds ${path}`);
    while (tryLock(path)) await sleep(250);
  }
  try {
    return await work();
  } finally {
    rmSync(path, { force: true });
  }
}

function isAlive(pid: number): boolean {
  try {
    return pid > 0 && process.kill(pid, 0);
  } catch {
    return false;
  }
}
