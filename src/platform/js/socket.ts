// `preserve_host` for an origin on loopback, under `wrangler dev`. There `fetch` always writes the
// URL's own `Host`, so the request goes over a socket. HTTP/1.0 keeps that simple: no chunks, and
// the body ends when the connection does.
import { connect } from "cloudflare:sockets";

const HEAD_LIMIT = 128 * 1024;
const HOP_BY_HOP = ["connection", "keep-alive", "transfer-encoding", "expect", "te"];
const WITHOUT_BODY = [204, 205, 304];

export async function fetchWithHost(request: Request, host: string): Promise<Response> {
  const url = new URL(request.url);
  const secureTransport = url.protocol === "https:" ? "on" : "off";
  const port = Number(url.port || (secureTransport === "on" ? 443 : 80));
  const socket = connect(
    { hostname: url.hostname, port },
    { secureTransport, allowHalfOpen: true },
  );
  await socket.opened;
  const writer = socket.writable.getWriter();
  // HTTP/1.0 has no body of unknown length.
  const body = new Uint8Array(await request.arrayBuffer());
  await writer.write(requestHead(request, url, host, body.length));
  // An origin may answer, and hang up, before it has read the body.
  if (body.length > 0) writer.write(body).catch(() => undefined);
  return readResponse(socket.readable.getReader(), request.method);
}

function requestHead(request: Request, url: URL, host: string, length: number): Uint8Array {
  const headers = new Headers(request.headers);
  for (const name of [...HOP_BY_HOP, "accept-encoding"]) headers.delete(name);
  headers.set("host", host);
  if (request.body) headers.set("content-length", String(length));
  let head = `${request.method} ${url.pathname}${url.search} HTTP/1.0\r\n`;
  for (const [name, value] of headers) head += `${name}: ${value}\r\n`;
  return new TextEncoder().encode(`${head}\r\n`);
}

type Reader = ReadableStreamDefaultReader<Uint8Array>;

async function readResponse(reader: Reader, method: string): Promise<Response> {
  const [head, start] = await readHead(reader);
  const [statusLine = "", ...lines] = head.split("\r\n");
  const status = Number(statusLine.split(" ")[1]);
  const headers = new Headers();
  for (const line of lines) {
    const colon = line.indexOf(":");
    headers.append(line.slice(0, colon), line.slice(colon + 1).trim());
  }
  for (const name of HOP_BY_HOP) headers.delete(name);
  if (method === "HEAD" || WITHOUT_BODY.includes(status)) {
    await reader.cancel();
    return new Response(null, { status, headers });
  }
  const body = new ReadableStream<Uint8Array>({
    start(controller): void {
      if (start.length > 0) controller.enqueue(start);
    },
    async pull(controller): Promise<void> {
      const { done, value } = await reader.read();
      if (done) controller.close();
      else controller.enqueue(value);
    },
    cancel: (reason) => reader.cancel(reason),
  });
  return new Response(body, { status, headers, encodeBody: "manual" });
}

/** The status line with the headers, and the bytes that were read beyond them. */
async function readHead(reader: Reader): Promise<[string, Uint8Array]> {
  let bytes = new Uint8Array();
  while (bytes.length <= HEAD_LIMIT) {
    const { done, value } = await reader.read();
    if (done) throw new Error("The origin closed the connection without an answer.");
    const longer = new Uint8Array(bytes.length + value.length);
    longer.set(bytes);
    longer.set(value, bytes.length);
    bytes = longer;
    // One character for each byte.
    const end = new TextDecoder("latin1").decode(bytes).indexOf("\r\n\r\n");
    if (end >= 0)
      return [new TextDecoder().decode(bytes.subarray(0, end)), bytes.subarray(end + 4)];
  }
  throw new Error("The origin's headers are too long.");
}
