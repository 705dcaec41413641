// A loopback server that records what reaches it: an origin, or a stand-in for any other party.
import { once } from "node:events";
import {
  type IncomingHttpHeaders,
  type IncomingMessage,
  type RequestListener,
  type Server,
  createServer,
} from "node:http";
import { HOST, listen } from "../../scripts/lib/ports.ts";

const MAX_KEPT_BYTES = 1 << 20;

export interface Recorded {
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
  /** Names and values in turn, as they came. */
  rawHeaders: string[];
  /** The first MiB of what has been read so far. */
  body: Buffer;
  bodyBytes: number;
}

export interface Origin {
  url: string;
  /** For `upgrade` events. */
  server: Server;
  requests: Recorded[];
  /** The newest request; throws if there is none. */
  last(): Recorded;
  /** Answers one path, or all that match. The newest handler wins. */
  on(path: string | RegExp, handler: RequestListener): void;
  stop(): Promise<void>;
}

/** Reads the body, then answers `{method, url, headers}`. */
const echo: RequestListener = (request, response) => {
  const { method, url, headers } = request;
  request
    .resume()
    .once("end", () =>
      response
        .setHeader("content-type", "application/json")
        .end(JSON.stringify({ method, url, headers })),
    );
};

export async function startOrigin(fallback: RequestListener = echo): Promise<Origin> {
  const requests: Recorded[] = [];
  const handlers: [string | RegExp, RequestListener][] = [];
  const server = createServer({ maxHeaderSize: 256 * 1024 }, (request, response) => {
    requests.push(record(request));
    const path = request.url?.split("?")[0] ?? "";
    const handler = handlers.findLast(([wanted]) =>
      typeof wanted === "string" ? wanted === path : wanted.test(path),
    );
    (handler?.[1] ?? fallback)(request, response);
  });
  // Closing an idle connection races with workerd's reuse of it.
  server.keepAliveTimeout = 0;
  const sockets = new Set<{ destroy(): void }>();
  server.on("connection", (socket) =>
    sockets.add(socket.once("close", () => sockets.delete(socket))),
  );

  return {
    url: `http://${HOST}:${await listen(server)}`,
    server,
    requests,
    last() {
      const newest = requests.at(-1);
      if (!newest) throw new Error("No request has reached the origin.");
      return newest;
    },
    on: (path, handler) => void handlers.push([path, handler]),
    async stop() {
      if (!server.listening) return;
      const closed = once(server.close(), "close");
      for (const socket of sockets) socket.destroy();
      await closed;
    },
  };
}

function record(request: IncomingMessage): Recorded {
  const { method = "", url = "", headers, rawHeaders } = request;
  const recorded: Recorded = {
    method,
    url,
    headers,
    rawHeaders,
    body: Buffer.alloc(0),
    bodyBytes: 0,
  };
  // A "data" listener would start the stream flowing, and take it from a handler that reads slowly.
  const push = request.push.bind(request);
  request.push = (chunk: Buffer | null) => {
    if (chunk && recorded.bodyBytes < MAX_KEPT_BYTES)
      recorded.body = Buffer.concat([recorded.body, chunk]);
    recorded.bodyBytes += chunk?.length ?? 0;
    return push(chunk);
  };
  return recorded;
}
