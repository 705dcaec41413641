// Installs Debian packages, through sudo unless this is root.
import { spawnSync } from "node:child_process";
import { which } from "../lib/process.ts";
import { Failure, say } from "../lib/script.ts";

export function hasApt(): boolean {
  return which("apt-get") !== undefined;
}

/** Stays on the terminal, unlike other commands, because sudo may ask for a password. */
export function asRoot(command: string, args: string[]): boolean {
  const line = ["DEBIAN_FRONTEND=noninteractive", command, ...args];
  const [program, words] = process.getuid?.() === 0 ? ["env", line] : ["sudo", ["env", ...line]];
  return (
    spawnSync(program, words, { stdio: ["inherit", process.stderr, process.stderr] }).status === 0
  );
}

export function aptInstall(packages: string[]): void {
  say(`> Installing with apt-get: ${packages.join(" ")}`);
  // One unreachable source fails the update, yet the packages may still be available.
  asRoot("apt-get", ["update", "-qq"]);
  // --no-remove: stop rather than uninstall a package that conflicts with these.
  if (
    !asRoot("apt-get", [
      "install",
      "-y",
      "-q",
      "--no-install-recommends",
      "--no-remove",
      ...packages,
    ])
  ) {
    throw new Failure(`apt-get could not install ${packages.join(" ")}; its message is above.`);
  }
}
