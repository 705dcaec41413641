// Runs a rustup download, and gives up when nothing arrives: behind some firewalls rustup waits for
// ever.
import { once } from "node:events";
import { statSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { filesAt } from "../lib/files.ts";
import { startQuietly, stop, which } from "../lib/process.ts";
import { say, step } from "../lib/script.ts";

const PATIENCE_MS = 20_000;
const RUSTUP_HOME = process.env.RUSTUP_HOME || join(homedir(), ".rustup");

export async function rustup(args: string[]): Promise<boolean> {
  if (!which("rustup")) return false;
  return step(`rustup ${args.join(" ")}`, async () => {
    const child = startQuietly("rustup", args);
    let seen = bytesReceived();
    const watch = setInterval(() => {
      const now = bytesReceived();
      if (now === seen) {
        say(`  rustup received nothing for ${PATIENCE_MS / 1000} s`);
        void stop(child);
      }
      seen = now;
    }, PATIENCE_MS);
    const [code] = await once(child, "exit");
    clearInterval(watch);
    return code === 0;
  });
}

function bytesReceived(): number {
  const files = ["downloads", "tmp"].flatMap((folder) => filesAt(join(RUSTUP_HOME, folder)));
  return files.reduce(
    (sum, file) => sum + (statSync(file, { throwIfNoEntry: false })?.size ?? 0),
    0,
  );
}
