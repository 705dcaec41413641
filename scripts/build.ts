// `npm run build [-- --fast] [--worker | --cli] [--quiet]`: brings dist/ up to date.
import { parseArgs } from "node:util";
import { cli } from "./build/cli.ts";
import { ensureBuilt } from "./build/product.ts";
import { SIZE_LIMIT_KIB, gzippedKiB, worker } from "./build/worker.ts";
import { main, say } from "./lib/script.ts";

await main(async () => {
  const flag = { type: "boolean" } as const;
  const { values } = parseArgs({ options: { fast: flag, worker: flag, cli: flag, quiet: flag } });
  const profile = values.fast ? "fast" : "release";
  const both = !values.worker && !values.cli;
  const report = values.quiet ? (): void => {} : say;

  if (both || values.worker) {
    await ensureBuilt(worker, profile);
    report(
      values.fast
        ? "The Worker is built, unoptimised."
        : `The Worker is built: ${gzippedKiB()} KiB gzipped (limit ${SIZE_LIMIT_KIB}).`,
    );
  }
  if (both || values.cli) {
    await ensureBuilt(cli, profile);
    report("The command line is built.");
  }
});
