// Runs wrangler without it reaching the internet or seeing the user's Cloudflare credentials.
import { join } from "node:path";
import { ROOT } from "./paths.ts";

export const WRANGLER: string = join(ROOT, "node_modules/wrangler/bin/wrangler.js");

/** A minimal environment. wrangler's logs and its list of running Workers go into `folder`. */
export function offlineEnvironment(folder: string): NodeJS.ProcessEnv {
  return {
    PATH: process.env.PATH,
    HOME: process.env.HOME,
    WRANGLER_SEND_METRICS: "false",
    WRANGLER_SEND_ERROR_REPORTS: "false",
    WRANGLER_HIDE_BANNER: "true",
    CLOUDFLARE_CF_FETCH_ENABLED: "false",
    WRANGLER_LOG_PATH: join(folder, "wrangler-logs"),
    WRANGLER_REGISTRY_PATH: join(folder, "wrangler-registry"),
  };
}
