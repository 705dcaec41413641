// How long a caller in a far region waits. The tests' harness simulates the distances.
import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { ROOT } from "../../scripts/lib/paths.ts";
import { lazy } from "../rig/server.ts";
import { figure, table } from "../report/tables.ts";
import type { Finding } from "./findings.ts";

interface Measured {
  waits: { title: string; farTrips: number; ms: number }[];
  /** Calls a second. */
  herd: { mirror: number; directory: number };
}

export const withDistance: () => Promise<Measured> = lazy(async () => {
  const { stdout } = await promisify(execFile)(process.execPath, [
    join(ROOT, "tests/cluster/waits.ts"),
  ]);
  return JSON.parse(stdout);
});

export async function waits(): Promise<Finding> {
  const measured = await withDistance();
  const rows = measured.waits.map(({ title, farTrips, ms }) => [
    title,
    figure(farTrips),
    figure(ms),
  ]);
  const { mirror, directory } = measured.herd;
  const paragraphs = [
    "The distances are simulated: a call takes 10 ms within a region and 150 ms between two.",
    table(["A caller in a far region", "Far trips", "Wait (ms)"], rows),
    `Ten busy isolates of one data centre made ${figure(mirror, 2)} calls a second to their mirror. The directory got ${figure(directory, 2)} a second, from two regions' mirrors.`,
  ];
  return { text: paragraphs.join("\n\n") };
}
