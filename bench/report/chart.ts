// Draws CPU per request as horizontal bars, in an SVG that suits light and dark pages.
import type { Contender, Samples } from "../rig/rounds.ts";
import { type Spread, spreadOf } from "../rig/statistics.ts";
import { figure } from "./tables.ts";

export type Group = [heading: string, members: Contender[]];

const WIDTH = 820;
const BARS_FROM = 370;
const BARS_WIDTH = 370;
const ROW = 24;
const STYLE = `text{font:13px system-ui,sans-serif;fill:#1f2328}.heading{font-weight:600}.page{fill:#fff}.ours{fill:#2f5bd8}.peer{fill:#a5adb8}path{stroke:#1f2328}
@media(prefers-color-scheme:dark){text{fill:#e6edf3}.page{fill:#0d1117}.ours{fill:#6c93ff}.peer{fill:#59636e}path{stroke:#e6edf3}}`;

export function chart(groups: Group[], samples: Samples): string {
  const cpuOf = (contender: Contender): Spread =>
    spreadOf((samples.get(contender) ?? []).map(({ cpu }) => cpu));
  const most = Math.max(
    ...groups.flatMap(([, members]) => members.map((member) => cpuOf(member).max)),
  );
  const x = (microseconds: number): number =>
    Math.round(BARS_FROM + (BARS_WIDTH * microseconds) / most);
  const title = "Server CPU per request: median and range of the rounds. Shorter is better.";
  const parts = [`<text x="16" y="${ROW}">${title}</text>`];
  let y = ROW;
  for (const [heading, members] of groups) {
    y += ROW * 1.5;
    parts.push(`<text class="heading" x="16" y="${y}">${heading}</text>`);
    for (const member of members) {
      const { median, min, max } = cpuOf(member);
      const kind = member.title.startsWith("Edgewarden") ? "ours" : "peer";
      y += ROW;
      parts.push(
        `<text x="16" y="${y}">${member.title}</text>`,
        `<rect class="${kind}" x="${BARS_FROM}" y="${y - 13}" width="${x(median) - BARS_FROM}" height="16" rx="2"/>`,
        `<path d="M${x(min)} ${y - 5}H${x(max)}"/><text x="${x(max) + 8}" y="${y}">${figure(median)} µs</text>`,
      );
    }
  }
  const height = y + ROW;
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" height="${height}" role="img">
<title>${title}</title>
<style>${STYLE}</style>
<rect class="page" width="${WIDTH}" height="${height}"/>
${parts.join("\n")}
</svg>
`;
}
