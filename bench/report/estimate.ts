// The table of operation counts, and the arithmetic that scales them to a large deployment.
import { type Counts, FLOWS, type Flow } from "../cases/operations.ts";
import type { Operation } from "../rig/probe.ts";
import { figure, table } from "./tables.ts";

const COLUMNS: [Operation, string][] = [
  ["kvReads", "KV reads"],
  ["kvWrites", "KV writes"],
  ["cacheReads", "Cache reads"],
  ["cacheWrites", "Cache writes"],
  ["directory", "Directory calls"],
  ["accounts", "Account calls"],
];
const HEADINGS = COLUMNS.map(([, heading]) => heading);

const DAY = 86_400;
const USERS = 1_000_000;
const ONLINE = 200_000;
const ACCESS_TTL = 900;
const REGIONS = 9;
export const RENEWAL_SECONDS = 12;
const DATA_CENTRES = 300;
/** Cloudflare's guide figure for one Durable Object. */
const OBJECT_CALLS_PER_SECOND = 1000;

/** Each flow's assumption in words, and its rate a second. */
const ASSUMED: [Flow, string, number][] = [
  ["repeat", "nine requests in ten", 90_000],
  ["firstSeen", "one in ten is new to its isolate", 10_000],
  [
    "refresh",
    `${figure(ONLINE)} users online, every ${ACCESS_TTL / 60} minutes`,
    ONLINE / ACCESS_TTL,
  ],
  ["code", "each user once a day", USERS / DAY],
  ["revokeRefresh", "one user in five signs out each day", USERS / 5 / DAY],
  ["createUser", "10,000 a day", 10_000 / DAY],
];

const tidy = (value: number): string =>
  figure(value, Number.isInteger(value) || value >= 100 ? 0 : 1);

export function operationTable(counts: Record<Flow, Counts>): string {
  const row = (flow: Flow): string[] => [
    FLOWS[flow],
    ...COLUMNS.map(([operation]) => tidy(counts[flow][operation])),
  ];
  return table(["Flow", ...HEADINGS], (Object.keys(FLOWS) as Flow[]).map(row));
}

/** What the large deployment does in a second. */
export interface Usage {
  requests: number;
  kvReads: number;
  kvWrites: number;
  objectCalls: number;
  renewals: number;
}

/** `herd` is the measured rate at which one data centre's busy isolates call their mirror. */
export function estimate(
  counts: Record<Flow, Counts>,
  herd: number,
): { text: string; perSecond: Usage } {
  const scaled = ASSUMED.map(([flow, why, rate]) => ({
    title: FLOWS[flow],
    why,
    rate,
    of: (operation: Operation) => counts[flow][operation] * rate,
  }));
  const total = (operation: Operation): number =>
    scaled.reduce((sum, line) => sum + line.of(operation), 0);
  const rows = scaled.map(({ title, why, rate, of }) => [
    title,
    why,
    rate ? tidy(rate) : "",
    ...COLUMNS.map(([operation]) => tidy(of(operation))),
  ]);
  rows.push([
    "**Total a second**",
    "",
    "",
    ...COLUMNS.map(([operation]) => tidy(total(operation))),
  ]);
  // An isolate that issues follows the feed more closely than one that only proxies.
  const mirrorCalls =
    DATA_CENTRES * herd * Math.max(1, counts.feedIssuing.directory / counts.feedProxying.directory);
  const renewals = REGIONS / RENEWAL_SECONDS;
  const pushes = REGIONS * (USERS / 5 / DAY + 10_000 / DAY);
  const directoryCalls = total("directory") + renewals;
  const text = [
    table(["Flow", "Assumed", "A second", ...HEADINGS], rows, 2),
    `Following the feed from ${DATA_CENTRES} data centres adds about ${figure(mirrorCalls)} calls a second, spread over ${REGIONS} mirrors, which also get ${figure(pushes)} pushes. ` +
      `The directory gets about ${figure(directoryCalls)} calls a second. Cloudflare gives ${figure(OBJECT_CALLS_PER_SECOND)} as one object's limit. ` +
      `The ${figure(total("accounts"))} account calls a second are spread over one object for each user.`,
  ].join("\n\n");
  const perSecond = {
    requests: 100_000,
    kvReads: total("kvReads"),
    kvWrites: total("kvWrites"),
    objectCalls: total("accounts") + total("directory") + mirrorCalls + pushes,
    renewals,
  };
  return { text, perSecond };
}
