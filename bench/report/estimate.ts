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
const ISOLATES = 1000;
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

export function estimate(counts: Record<Flow, Counts>): string {
  const scaled = ASSUMED.map(([flow, why, rate]) => ({
    title: FLOWS[flow],
    why,
    rate,
    of: (operation: Operation) => counts[flow][operation] * rate,
  }));
  // Every isolate reads its data centre's cache. Only a miss goes on to the directory, and is then
  // cached for the others.
  const feed = (operation: Operation): number =>
    Math.max(counts.feedIssuing[operation], counts.feedProxying[operation]) *
    (operation === "cacheReads" ? ISOLATES : DATA_CENTRES);
  const lines = [
    ...scaled,
    {
      title: "Following the feed",
      why: `${figure(ISOLATES)} isolates in ${DATA_CENTRES} data centres`,
      rate: NaN,
      of: feed,
    },
  ];
  const total = (operation: Operation): number =>
    lines.reduce((sum, line) => sum + line.of(operation), 0);
  const rows = lines.map(({ title, why, rate, of }) => [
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
  const unshared = total("directory") + feed("directory") * (ISOLATES / DATA_CENTRES - 1);
  return [
    table(["Flow", "Assumed", "A second", ...HEADINGS], rows, 2),
    `The busiest object is the directory, with about ${figure(total("directory"))} calls a second: ` +
      `${figure((100 * total("directory")) / OBJECT_CALLS_PER_SECOND)}% of the ${figure(OBJECT_CALLS_PER_SECOND)} that Cloudflare gives as one object's limit. ` +
      `If the isolates shared no feed pages, it would get about ${figure(unshared)}. ` +
      `The ${figure(total("accounts"))} account calls a second are spread over one object for each user.`,
  ].join("\n\n");
}
