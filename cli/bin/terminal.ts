// Standard output, progress and hidden prompts.
import { writeSync } from "node:fs";
import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { isatty } from "node:tty";

const [STDIN, STDOUT, STDERR] = [0, 1, 2];
const CLEAR_LINE = "\r\u001b[K";

/** Waits for a slow reader, where process.stdout would queue a large result in memory. */
function write(descriptor: number, text: string): void {
  let rest = Buffer.from(text);
  while (rest.length > 0) {
    try {
      rest = rest.subarray(writeSync(descriptor, rest));
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === "EPIPE") process.exit(141);
      if (code !== "EAGAIN") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
    }
  }
}

export class Terminal {
  #progressAt = 0;
  #progressShown = false;
  #lines: AsyncIterator<string> | undefined;

  print(text: string): void {
    this.#clearProgress();
    write(STDOUT, text);
  }

  warn(text: string): void {
    this.#clearProgress();
    write(STDERR, text);
  }

  /** One line that changes at a terminal; in a log, a line now and then. */
  progress(text: string): void {
    const atTerminal = isatty(STDERR);
    if (Date.now() - this.#progressAt < (atTerminal ? 100 : 2000)) return;
    this.#progressAt = Date.now();
    this.#progressShown = atTerminal;
    write(STDERR, atTerminal ? `${CLEAR_LINE}${text}` : `${text}\n`);
  }

  async askSecret(prompt: string, confirm: boolean): Promise<string | undefined> {
    if (!isatty(STDIN)) {
      if (!this.#lines) {
        const reader = createInterface({ input: process.stdin, crlfDelay: Infinity });
        this.#lines = reader[Symbol.asyncIterator]();
      }
      const line: string | undefined = (await this.#lines.next()).value;
      return line?.replace(/^\uFEFF/, "");
    }
    const answer = await this.#askHidden(`${prompt}: `);
    if (confirm && answer !== (await this.#askHidden("Once more: ")))
      throw new Error("the two entries differ");
    return answer;
  }

  #askHidden(prompt: string): Promise<string> {
    const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
    const reader = createInterface({ input: process.stdin, output: nowhere, terminal: true });
    this.warn(prompt);
    return new Promise<string>((resolve) => {
      reader
        .once("line", resolve)
        .once("close", () => resolve(""))
        .once("SIGINT", () => process.exit(130));
    }).finally(() => {
      reader.close();
      this.warn("\n");
    });
  }

  #clearProgress(): void {
    if (this.#progressShown) write(STDERR, CLEAR_LINE);
    this.#progressShown = false;
  }
}
