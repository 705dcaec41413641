// Serves a handler of web `Request`s from Node's HTTP server.
import type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";

type Handler = (request: Request) => Promise<Response>;

export function listenerFor(handler: Handler): RequestListener {
  return (incoming, outgoing) => {
    serve(handler, incoming, outgoing).catch(() => outgoing.destroy());
  };
}

async function serve(
  handler: Handler,
  incoming: IncomingMessage,
  outgoing: ServerResponse,
): Promise<void> {
  const headers = new Headers();
  for (const [name, value] of Object.entries(incoming.headers)) headers.set(name, String(value));
  const body = await text(incoming);
  const url = `http://${incoming.headers.host}${incoming.url}`;
  const response = await handler(
    new Request(url, { method: incoming.method, headers, body: body || null }),
  );
  outgoing.writeHead(response.status, Object.fromEntries(response.headers)).flushHeaders();
  await pipeline(response.body ?? [], outgoing);
}
