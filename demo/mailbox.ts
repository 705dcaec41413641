// Keeps the mail that the demo sends, and shows it at /mail on the origin's own port.
import type { IncomingMessage } from "node:http";
import { json } from "node:stream/consumers";

const KEPT = 50;
const MAX_BYTES = 16_384;

export class Mailbox {
  readonly #mails: string[] = [];

  /** Takes a posted mail, and answers with them all as plain text, newest first. */
  async answer(request: IncomingMessage): Promise<string> {
    if (request.method === "POST" && Number(request.headers["content-length"]) <= MAX_BYTES) {
      const { to, subject, text } = (await json(request)) as Record<string, string>;
      this.#mails.unshift(`To: ${to}\nSubject: ${subject}\n\n${text}`);
      this.#mails.splice(KEPT);
    }
    return this.#mails.join(`\n${"-".repeat(72)}\n\n`) || "No mail yet.\n";
  }
}
