// Finds the processes that a program has started, and later which of them still run.
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, readdirSync } from "node:fs";

export interface Process {
  pid: number;
  parent: number;
  group: number;
  state: string;
  name: string;
}

/** A slim Linux has no `ps`. */
function fromProc(): Process[] {
  const found: Process[] = [];
  for (const pid of readdirSync("/proc").filter((entry) => /^\d+$/.test(entry))) {
    try {
      const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
      const [, name, state, parent, group] = /\((.*)\) (\S) (\d+) (\d+)/s.exec(stat)!;
      found.push({ pid: Number(pid), parent: Number(parent), group: Number(group), state, name });
    } catch {
      // It has ended since the folder was listed.
    }
  }
  return found;
}

function fromPs(): Process[] {
  const table = execFileSync("ps", ["-A", "-o", "pid,ppid,pgid,stat,comm"], { encoding: "utf8" });
  const rows = table.matchAll(/^ *(\d+) +(\d+) +(\d+) +(\S)\S* +(.*)$/gm);
  return [...rows].map(([, pid, parent, group, state, name]) => ({
    pid: Number(pid),
    parent: Number(parent),
    group: Number(group),
    state,
    name,
  }));
}

/** Without zombies, which have ended and which a container may never collect. */
function running(): Process[] {
  const all = existsSync("/proc/self/stat") ? fromProc() : fromPs();
  return all.filter(({ state }) => state !== "Z");
}

/** A process, its descendants, and the members of the process groups that they lead. */
export function familyOf(root: number): Process[] {
  const all = running();
  const ids = new Set([root]);
  for (const id of ids) {
    for (const { pid, parent, group } of all) {
      if (parent === id || group === id) ids.add(pid);
    }
  }
  return all.filter(({ pid }) => ids.has(pid));
}

export function stillRunning(family: Process[]): Process[] {
  return running().filter((it) =>
    family.some(({ pid, group }) => pid === it.pid && group === it.group),
  );
}
