// Where the checkout, its build products and the per-user tool cache are.
import { homedir } from "node:os";
import { join, resolve } from "node:path";

export const ROOT: string = resolve(import.meta.dirname, "../..");

/** Intermediate products. */
export const BUILD: string = join(ROOT, "build");

/** What the package ships, and what the tests run. */
export const DIST: string = resolve(ROOT, process.env.EDGEWARDEN_DIST || "dist");

export const CARGO_HOME: string = process.env.CARGO_HOME || join(homedir(), ".cargo");

/** Outside the checkout, so that a second clone finds the tools ready. */
export const CACHE: string = resolve(
  process.env.EDGEWARDEN_CACHE ||
    join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "edgewarden"),
);
