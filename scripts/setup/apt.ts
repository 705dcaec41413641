// Installs Debian packages, through sudo unless this is root.
import { type SpawnSyncOptionsWithStringEncoding, spawnSync } from "node:child_process";
import { which } from "../lib/process.ts";
import { Failure, say } from "../lib/script.ts";

export function hasApt(): boolean {
  return which("apt-get") !== undefined;
}

/**
 * Stays on the terminal, unlike other commands, because sudo may ask for a password. It asks there
 * directly, so the command's output can still be held back unless it fails.
 */
export function asRoot(command: string, args: string[]): boolean {
  const line = ["DEBIAN_FRONTEND=noninteractive", command, ...args];
  const options: SpawnSyncOptionsWithStringEncoding = {
    stdio: ["inherit", "pipe", "pipe"],
    encoding: "utf8",
    maxBuffer: Infinity,
  };
  const isRoot = process.getuid?.() === 0;
  const result = isRoot
    ? spawnSync("env", line, options)
    : spawnSync("sudo", ["env", ...line], options);
  if (result.status === 0) return true;
  say(result.error?.message ?? `${result.stdout}${result.stderr}`.trimEnd());
  return false;
}

export function aptInstall(packages: string[]): void {
  say(`> Installing with apt-get: ${packages.join(" ")}`);
  // One unreachable source fails the update, yet the packages may still be available.
  asRoot("apt-get", ["update", "-qq"]);
  // --no-remove: stop rather than uninstall a package that conflicts with these.
  const install = ["install", "-y", "-q", "--no-install-recommends", "--no-remove"];
  if (!asRoot("apt-get", [...install, ...packages])) {
    throw new Failure(`apt-get could not install ${packages.join(" ")}; its message is above.`);
  }
}
