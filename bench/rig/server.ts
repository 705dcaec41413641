// A server process on loopback, with a folder of its own for its files and its log.
import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { readIfPresent } from "../../scripts/lib/files.ts";
import { HOST, listen } from "../../scripts/lib/ports.ts";
import { start, stop } from "../../scripts/lib/process.ts";
import { Failure } from "../../scripts/lib/script.ts";
import { type Side, pinned } from "./machine.ts";

const START_MS = 30_000;

export const SCRATCH: string = mkdtempSync(join(tmpdir(), "edgewarden-bench-"));
process.once("exit", () => rmSync(SCRATCH, { recursive: true, force: true, maxRetries: 3 }));
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit(1));

const running = new Set<Server>();

export class Server {
  readonly port: number;
  readonly url: string;
  readonly folder: string = mkdtempSync(join(SCRATCH, "server-"));
  command: string[] = [];
  readonly #side: Side;
  #child: ChildProcess | undefined;

  private constructor(port: number, side: Side) {
    this.port = port;
    this.url = `http://${HOST}:${port}`;
    this.#side = side;
  }

  static async reserve(side: Side = "server"): Promise<Server> {
    const holder = createServer();
    const port = await listen(holder);
    await once(holder.close(), "close");
    return new Server(port, side);
  }

  get pid(): number {
    return this.#child?.pid ?? 0;
  }

  /** Resolves when the port takes connections. No request has been made by then. */
  async start(): Promise<this> {
    const log = join(this.folder, "log");
    const env = { PATH: process.env.PATH, NODE_ENV: "production", LOG: log };
    const child = start(
      "sh",
      ["-c", 'exec "$@" >>"$LOG" 2>&1', "sh", ...pinned(this.#side, this.command)],
      { env },
    );
    this.#child = child;
    running.add(this);
    const deadline = Date.now() + START_MS;
    while (!(await accepts(this.port))) {
      if (child.exitCode !== null || Date.now() > deadline)
        throw new Failure(`${this.command[0]} did not start:\n${this.logTail()}`);
      await sleep(1);
    }
    return this;
  }

  async stop(): Promise<void> {
    running.delete(this);
    // Asked politely, workerd waits for idle connections.
    this.#child?.kill("SIGKILL");
    if (this.#child) await stop(this.#child);
  }

  logTail(): string {
    return (readIfPresent(join(this.folder, "log")) ?? "").slice(-1500);
  }
}

export async function stopServers(except: Server[] = []): Promise<void> {
  await Promise.all(
    [...running].filter((server) => !except.includes(server)).map((server) => server.stop()),
  );
}

async function accepts(port: number): Promise<boolean> {
  const socket = connect(port, HOST);
  const connected = await once(socket, "connect").then(
    () => socket.localPort !== port,
    () => false,
  );
  socket.destroy();
  return connected;
}

/**
 * Makes each thing once, when it is first asked for, so that `--only` starts no more than it needs.
 */
export function lazy<T>(make: () => Promise<T>): () => Promise<T> {
  let made: Promise<T> | undefined;
  return () => (made ??= make());
}
