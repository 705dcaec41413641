// The results as Markdown tables, padded so that they also read well in a terminal.
import { type Ratio, valueOf } from "../cases/ratios.ts";
import type { Sample, Samples } from "../rig/rounds.ts";
import { type Spread, spreadOf } from "../rig/statistics.ts";

export function figure(value: number, decimals: number = 0): string {
  return value.toLocaleString("en", {
    minimumFractionDigits: decimals,
    maximumFractionDigits: decimals,
  });
}

export function range({ min, max }: Spread, decimals: number = 0): string {
  return `${figure(min, decimals)} to ${figure(max, decimals)}`;
}

/** The first `words` columns are text, and the rest are figures. */
export function table(head: string[], rows: string[][], words: number = 1): string {
  const widths = head.map((title, column) =>
    Math.max(3, title.length, ...rows.map((row) => row[column]?.length ?? 0)),
  );
  const pad = (cell: string, column: number): string =>
    cell[column < words ? "padEnd" : "padStart"](widths[column] ?? 0);
  const rule = widths.map((width, column) => "-".repeat(width - 1) + (column < words ? "-" : ":"));
  return [head, rule, ...rows].map((cells) => `| ${cells.map(pad).join(" | ")} |`).join("\n");
}

export function ratioTable(ratios: Ratio[], samples: Samples): string {
  const rows = ratios.map((ratio) => {
    const value = valueOf(ratio, samples);

    return [ratio.title, `\`${ratio.key}\``, figure(value.median, 3), range(value, 2)];
  });
  return table(["CPU per request", "Key", "Ratio", "Range"], rows, 2);
}

export function contenderTable(samples: Samples): string {
  const rows = [...samples].map(([{ title }, rounds]) => {
    const of = (field: keyof Sample): Spread => spreadOf(rounds.map((round) => round[field]));
    const latencies = [of("p50"), of("p99")].map(({ median }) => figure(median / 1000, 1));
    return [
      title,
      figure(of("cpu").median),
      range(of("cpu")),
      figure(of("perSecond").median),
      ...latencies,
    ];
  });
  return table(["Contender", "CPU (µs)", "Range", "Requests/s", "p50 (ms)", "p99 (ms)"], rows);
}
