#!/usr/bin/env node
// The `edgewarden` command. In a checkout it first builds the command line if that is missing or
// stale. It is JavaScript because it must run on whatever Node the operator has.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";

const builder = fileURLToPath(new URL("run.sh", import.meta.url));

if (existsSync(builder)) {
  const { status } = spawnSync("sh", [builder, "scripts/build.ts", "--cli", "--quiet"], {
    env: { ...process.env, EDGEWARDEN_DIST: undefined },
    stdio: ["ignore", process.stderr, process.stderr],
  });
  if (status !== 0) process.exit(status ?? 1);
}
await import(new URL("../dist/cli.js", import.meta.url).href);
