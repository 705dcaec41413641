// What every script shares: progress lines, and a short message in place of a stack trace.

/** A failure whose message tells the user all they need. */
export class Failure extends Error {}

const HEARTBEAT_MS = 20_000;

export function say(line: string): void {
  console.error(line);
}

/** Announces a piece of work, and shows that it is alive while it lasts. */
export async function step<T>(title: string, work: () => Promise<T>): Promise<T> {
  const began = performance.now();
  const seconds = (): number => Math.round((performance.now() - began) / 1000);
  say(`> ${title}`);
  const heartbeat = setInterval(() => say(`  ${title}: ${seconds()} s so far`), HEARTBEAT_MS);
  try {
    const result = await work();
    if (seconds() >= 5) say(`  ${title}: took ${seconds()} s`);
    return result;
  } finally {
    clearInterval(heartbeat);
  }
}

export async function main(script: () => Promise<void>): Promise<void> {
  followNpm();
  try {
    await script();
  } catch (error) {
    if (!(error instanceof Failure || isUsageError(error))) throw error;
    fail(error.message);
  }
}

/** Ends the script, and with it every program that it started. */
export function fail(message: string): void {
  // Exiting at once would cut off a tool's long output on its way into a pipe.
  process.stderr.write(`error: ${message}\n`, () => process.exit(1));
}

function isUsageError(error: unknown): error is Error {
  return (
    error instanceof Error && "code" in error && String(error.code).startsWith("ERR_PARSE_ARGS")
  );
}

/**
 * npm passes on only SIGINT and SIGTERM. When it dies of anything else, this process gets a new
 * parent.
 */
function followNpm(): void {
  const parent = Number(process.env.EDGEWARDEN_PARENT_PID);
  delete process.env.EDGEWARDEN_PARENT_PID;
  if (!parent || !process.env.npm_lifecycle_event) return;
  const watch = setInterval(() => {
    if (process.ppid === parent) return;
    clearInterval(watch);
    process.kill(process.pid, "SIGTERM");
  }, 200).unref();
}
