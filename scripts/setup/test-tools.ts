// Finds or installs what only the tests need: a Chromium, and a Python with client libraries.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { withLock } from "../lib/files.ts";
import { CACHE } from "../lib/paths.ts";
import { output, run, which } from "../lib/process.ts";
import { Failure, step } from "../lib/script.ts";
import { aptInstall, hasApt } from "./apt.ts";

const BROWSER_COMMANDS = ["chromium", "chromium-browser", "google-chrome"];
const MAC_BROWSERS = ["Chromium", "Google Chrome"].map(
  (name) => `/Applications/${name}.app/Contents/MacOS/${name}`,
);
const PYTHON_PACKAGES = ["authlib>=1.6,<2", "requests>=2.32,<3", "mcp>=2.4,<3"];

/** The path of the browser. The variable CHROMIUM names one in an unusual place. */
export async function ensureChromium(): Promise<string> {
  const installed =
    process.env.CHROMIUM ||
    BROWSER_COMMANDS.map(which).find(Boolean) ||
    MAC_BROWSERS.find(existsSync);
  if (installed) return installed;
  if (output("sh", ["-c", '. /etc/os-release && echo "$ID"']) === "debian") {
    aptInstall(["chromium", "fonts-liberation", "fonts-wqy-microhei"]);
    return "/usr/bin/chromium";
  }
  const downloaded = (await import("playwright-core")).chromium.executablePath();
  if (!existsSync(downloaded))
    await step("Downloading Chromium", () =>
      run("playwright-core", ["install", "--no-shell", "chromium"]),
    );
  return downloaded;
}

/** The path of a Python interpreter that has the client libraries. */
export function ensurePython(): Promise<string> {
  const home = join(CACHE, "python");
  const python = join(home, "bin/python");
  return withLock(`${home}.lock`, async () => {
    if (output(python, ["-c", "import authlib, mcp, requests"]) !== undefined) return python;
    if (output("python3", ["-c", "import ensurepip, venv"]) === undefined) {
      if (!hasApt()) throw new Failure("The tests need Python 3 with its venv module.");
      aptInstall(["python3", "python3-venv"]);
    }
    await step("Installing the Python client libraries", async () => {
      await run("python3", ["-m", "venv", "--clear", home]);
      await run(python, ["-m", "pip", "install", "--quiet", ...PYTHON_PACKAGES]);
    });
    return python;
  });
}
