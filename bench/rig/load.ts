// Puts a server under load: with wrk, or from this process when each request depends on the last
// answer.
import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { run, start, which } from "../../scripts/lib/process.ts";
import { Failure, step } from "../../scripts/lib/script.ts";
import { aptInstall, hasApt } from "../../scripts/setup/apt.ts";
import { BROWSER_HEADERS, FORM, type HeaderMap } from "./http.ts";
import { pinned } from "./machine.ts";
import { SCRATCH, type Server } from "./server.ts";
import { quantile } from "./statistics.ts";

export const CONNECTIONS = 16;

/** All times are in microseconds. */
export interface Burst {
  requests: number;
  microseconds: number;
  p50: number;
  p99: number;
}

export type Load = (seconds: number) => Promise<Burst>;

export interface Requests {
  path: string;
  /** The header that carries the credential. */
  header?: string;
  /** Its values, used in turn. Each burst carries on where the last one stopped. */
  values: string[];
  /** Beside a browser's usual ones. */
  more?: HeaderMap;
  /** Makes it a POST. It is a form, unless `more` has another type. */
  body?: string;
  status?: number;
}

export async function ensureWrk(): Promise<void> {
  if (which("wrk")) return;
  if (hasApt()) aptInstall(["wrk"]);
  else if (which("brew")) await step("Installing wrk", () => run("brew", ["install", "wrk"]));
  else
    throw new Failure(
      "The benchmark needs wrk, and found neither apt-get nor brew to install it with.",
    );
}

export function wrk(
  server: Server,
  { path, header = "authorization", values, more, body, status = 200 }: Requests,
): Load {
  const file = join(SCRATCH, randomUUID());
  writeFileSync(file, values.join("\n"));
  const headers = {
    host: new URL(server.url).host,
    ...BROWSER_HEADERS,
    ...(body ? { ...FORM, "content-length": body.length } : {}),
    ...more,
  };
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}`);
  const before = [`${body ? "POST" : "GET"} ${path} HTTP/1.1`, ...lines, `${header}: `].join(
    "\r\n",
  );
  let cursor = 0;
  return async (seconds) => {
    const options = [
      "-t1",
      `-c${CONNECTIONS}`,
      `-d${Math.ceil(seconds) + 30}s`,
      "--timeout",
      "30s",
      "-s",
      join(import.meta.dirname, "load.lua"),
    ];
    const script = [
      before,
      `\r\n\r\n${body ?? ""}`,
      file,
      String(cursor),
      String(status),
      String(seconds),
      String(CONNECTIONS),
    ];
    const [command = "", ...args] = pinned("load", [
      "wrk",
      ...options,
      server.url,
      "--",
      ...script,
    ]);
    const { stdout } = start(command, args, { stdout: "pipe" });
    const printed = stdout ? await text(stdout) : "";
    const last = printed.trim().split("\n").at(-1) ?? "";
    if (!last.startsWith("{")) throw new Failure(`wrk failed: ${printed}`);
    const result: Burst & Record<"sent" | "cursor" | "wrong" | "status" | "broken", number> =
      JSON.parse(last);
    if (result.wrong || result.broken || !result.requests) {
      const wrong = `${result.wrong} of ${result.requests} answers were not ${status} (the last: ${result.status})`;
      throw new Failure(
        `${path}: ${wrong}, and ${result.broken} connections failed. The server's log ends:\n${server.logTail()}`,
      );
    }
    if (result.sent > result.requests)
      throw new Failure(
        `${path}: ${result.sent} requests were sent, and only ${result.requests} counted.`,
      );
    cursor = result.cursor;
    return result;
  };
}

/** Each caller sends its next request when it has the answer to its last. */
export function callers(each: (() => Promise<unknown>)[]): Load {
  return async (seconds) => {
    const began = performance.now();
    const times: number[] = [];
    const keepCalling = async (send: () => Promise<unknown>): Promise<void> => {
      for (let sent = began; sent < began + seconds * 1000; sent = performance.now()) {
        await send();
        times.push((performance.now() - sent) * 1000);
      }
    };
    await Promise.all(each.map(keepCalling));
    const microseconds = (performance.now() - began) * 1000;
    return {
      requests: times.length,
      microseconds,
      p50: quantile(times, 0.5),
      p99: quantile(times, 0.99),
    };
  };
}
