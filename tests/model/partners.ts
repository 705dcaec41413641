// Stand-ins for an OAuth 2.0 provider and for the service that delivers one-time codes.
import { EventEmitter, once } from "node:events";
import { json } from "node:stream/consumers";
import type { Origin } from "../support/origin.ts";

export class Partners {
  /** Whom the provider signs in, without asking. */
  subject = "";
  readonly #deliveries = new EventEmitter();

  constructor(server: Origin) {
    const answer = (path: string, body: (request: any) => Promise<object>) =>
      server.on(path, async (request, response) => {
        const text = JSON.stringify(await body(request));
        response.setHeader("content-type", "application/json").end(text);
      });

    server.on("/authorize", (request, response) => {
      const asked = new URL(request.url!, server.url).searchParams;
      const query = new URLSearchParams({ code: "granted", state: asked.get("state")! });
      response.writeHead(302, { location: `${asked.get("redirect_uri")}?${query}` }).end();
    });
    answer("/token", async () => ({ access_token: "granted", token_type: "Bearer" }));
    answer("/user", async () => ({ id: this.subject }));
    answer("/deliver", async (request) => {
      this.#deliveries.emit("delivery", await json(request));
      return {};
    });
  }

  /** The one-time code that is delivered because of `ask`. */
  async codeAfter(ask: () => Promise<unknown>): Promise<string> {
    const delivered = once(this.#deliveries, "delivery", { signal: AbortSignal.timeout(60_000) });
    const [[{ code }]] = await Promise.all([delivered, ask()]);
    return code;
  }
}
