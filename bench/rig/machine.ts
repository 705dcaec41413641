// What the benchmark needs of the machine: pinned cores, a process's own counters, and a
// description.
import { existsSync, readFileSync, readdirSync } from "node:fs";
import { arch, cpus, totalmem, type } from "node:os";
import { readIfPresent } from "../../scripts/lib/files.ts";
import { output, which } from "../../scripts/lib/process.ts";

/**
 * The server under test has a core to itself. The load, the origin and the stand-ins share the
 * rest.
 */
export type Side = "server" | "load";

function allowedCores(): number[] {
  const list = /Cpus_allowed_list:\s*(\S+)/.exec(readIfPresent("/proc/self/status") ?? "")?.[1];
  if (!list || !which("taskset")) return [];
  return list.split(",").flatMap((range) => {
    const [first = 0, last = first] = range.split("-").map(Number);
    return Array.from({ length: last - first + 1 }, (_, offset) => first + offset);
  });
}

const CORES = allowedCores();
const IS_PINNED = CORES.length >= 2;

export function pinned(side: Side, command: string[]): string[] {
  const cores = side === "server" ? CORES.slice(-1) : CORES.slice(0, -1);
  return IS_PINNED ? ["taskset", "-c", cores.join(","), ...command] : command;
}

/** Keeps this process, which also sends requests, off the server's core. */
export function pinSelf(): void {
  if (IS_PINNED)
    output("taskset", ["-a", "-p", "-c", CORES.slice(0, -1).join(","), String(process.pid)]);
}

/**
 * User and system time of all the process's threads, so garbage collection and compilation count.
 */
export function cpuMicroseconds(pid: number): number {
  if (existsSync(`/proc/${pid}/schedstat`)) {
    const nanoseconds = (thread: string): number =>
      parseInt(readIfPresent(`/proc/${pid}/task/${thread}/schedstat`) ?? "0");
    return (
      readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + nanoseconds(thread), 0) / 1000
    );
  }
  if (existsSync(`/proc/${pid}/stat`)) {
    const fields = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1]?.split(" ") ?? [];
    return (Number(fields[11]) + Number(fields[12])) * 10_000;
  }
  const clock = output("ps", ["-o", "time=", "-p", String(pid)]) ?? "";
  return clock.split(":").reduce((seconds, part) => seconds * 60 + Number(part), 0) * 1e6;
}

export function residentBytes(pid: number): number {
  const linux = /VmRSS:\s*(\d+)/.exec(readIfPresent(`/proc/${pid}/status`) ?? "")?.[1];
  return Number(linux ?? output("ps", ["-o", "rss=", "-p", String(pid)])) * 1024;
}

export function describeMachine(): string {
  const pinning = IS_PINNED ? "the server pinned to one core" : "nothing pinned";
  return `${cpus()[0]?.model.trim()} (${arch()}), ${cpus().length} cores, ${Math.round(totalmem() / 2 ** 30)} GiB, ${type()}, ${pinning}`;
}
