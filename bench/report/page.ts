// Writes a full run's figures into the marked sections of docs/performance.md, and its chart beside
// it.
import { join } from "node:path";
import { readSource } from "../../scripts/build/bundle.ts";
import { publish } from "../../scripts/lib/files.ts";
import { ROOT } from "../../scripts/lib/paths.ts";
import { output } from "../../scripts/lib/process.ts";
import { Failure } from "../../scripts/lib/script.ts";
import { OTHERS } from "../cases/others.ts";
import { RATIOS, heatsOf } from "../cases/ratios.ts";
import { CONNECTIONS } from "../rig/load.ts";
import { describeMachine } from "../rig/machine.ts";
import type { Contender, Samples, Schedule } from "../rig/rounds.ts";
import { WORKERD } from "../rig/workerd.ts";
import { type Group, chart } from "./chart.ts";

const PEERS = ["jose", "hono", "@cloudflare/workers-oauth-provider", "oidc-provider"];

export function conditions({ rounds, seconds, warmUp }: Schedule): string {
  const versions = PEERS.map(
    (name) => `${name} ${JSON.parse(readSource(`node_modules/${name}/package.json`)).version}`,
  );
  return [
    `- Hardware: ${describeMachine()}.`,
    `- Software: ${[output(WORKERD, ["--version"]), `Node ${process.versions.node}`, ...versions].join(", ")}.`,
    `- Run: ${new Date().toISOString().slice(0, 10)}; ${rounds} rounds of ${seconds} s after ${warmUp} s of warm-up; ${CONNECTIONS} connections.`,
  ].join("\n");
}

function groups(): Group[] {
  const of = (prefix: string): Contender[] =>
    heatsOf(RATIOS.filter(({ key }) => key.startsWith(prefix))).flat();
  return [
    [
      "A returning caller",
      [...of("repeat"), ...[OTHERS.hono, OTHERS.oauth_provider].flatMap((peer) => peer ?? [])],
    ],
    ["Every token new", of("first_seen")],
    ["Issuing a JWT for client_credentials", of("issue")],
  ];
}

/** Each section lies between `<!-- bench:NAME -->` and `<!-- /bench -->`. */
export function writePage(sections: Record<string, string>, samples: Samples): void {
  let page = readSource("docs/performance.md");
  for (const [name, text] of Object.entries(sections)) {
    const marked = new RegExp(`<!-- bench:${name} -->[^]*?<!-- /bench -->`);
    if (!marked.test(page))
      throw new Failure(`docs/performance.md has no section marked <!-- bench:${name} -->.`);
    page = page.replace(marked, () => `<!-- bench:${name} -->\n\n${text}\n\n<!-- /bench -->`);
  }
  publish(join(ROOT, "docs"), {
    "performance.md": page,
    "performance.svg": chart(groups(), samples),
  });
}
