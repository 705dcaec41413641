// A month on Cloudflare's paid plan, from the estimate's counts and the list prices.
import { RENEWAL_SECONDS, type Usage } from "./estimate.ts";
import { figure, table } from "./tables.ts";

const MONTH = 30 * 86_400;
const BASE_PRICE = 5;
const CPU_MS_PER_REQUEST = 0.5;
/** Rows of an index and alarms count as rows too. */
const ROWS_PER_RENEWAL = 14;
const ROWS_PER_CALL = 2;

/** A million requests a month in two regions, each of which must ask its mirror. */
const SMALL: Usage = {
  requests: 1e6 / MONTH,
  kvReads: 1e5 / MONTH,
  kvWrites: 1e3 / MONTH,
  objectCalls: 1e6 / MONTH,
  renewals: 2 / RENEWAL_SECONDS,
};

/** What is counted, the millions that the plan includes, and dollars for each further million. */
const PRICES: [string, (usage: Usage) => number, number, number][] = [
  ["Requests", (usage) => usage.requests, 10, 0.3],
  ["CPU milliseconds", (usage) => usage.requests * CPU_MS_PER_REQUEST, 30, 0.02],
  ["KV reads", (usage) => usage.kvReads, 10, 0.5],
  ["KV writes", (usage) => usage.kvWrites, 1, 5],
  ["Object calls and alarms", (usage) => usage.objectCalls + 2 * usage.renewals, 1, 0.15],
  [
    "Rows written",
    (usage) => ROWS_PER_CALL * usage.objectCalls + ROWS_PER_RENEWAL * usage.renewals,
    50,
    1,
  ],
];

export function monthlyCost(large: Usage): string {
  const sites = [SMALL, large];
  const dollars = PRICES.map(([, count, included, price]) =>
    sites.map((usage) => Math.max(0, (count(usage) * MONTH) / 1e6 - included) * price),
  );
  const totals = sites.map((_, site) =>
    dollars.reduce((sum, row) => sum + (row[site] ?? 0), BASE_PRICE),
  );
  const cells = (amounts: number[]): string[] =>
    amounts.map((amount) => figure(amount, amount < 100 ? 2 : 0));
  return table(
    ["US dollars a month", "Small site", "Large site"],
    [
      ["The plan", ...cells([BASE_PRICE, BASE_PRICE])],
      ...PRICES.map(([title], index) => [title, ...cells(dollars[index] ?? [])]),
      ["**Total**", ...cells(totals)],
    ],
  );
}
