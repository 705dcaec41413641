// HTTP that `fetch` would correct or refuse: any request-target, method, Host or repeated header.
import { once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import { connect } from "node:net";
import { buffer } from "node:stream/consumers";
import { HOST } from "../../scripts/lib/ports.ts";

export interface RawOptions {
  method?: string;
  /** Names keep their letter case; an array repeats the header. */
  headers?: Record<string, string | string[]>;
  body?: string | Uint8Array;
}

export interface RawResponse {
  status: number;
  headers: Headers;
  /** As sent: never decompressed. */
  body: Buffer;
  text: string;
}

/** Sends `target` byte for byte. `defaults` are the headers to add unless `options` has them. */
export async function rawRequest(
  port: number,
  target: string,
  options: RawOptions = {},
  defaults: Record<string, string> = {},
): Promise<RawResponse> {
  const { method = "GET", body } = options;
  const given = Object.entries(options.headers ?? {}).flatMap(([name, values]) =>
    [values].flat().map((value) => [name, value] as const),
  );
  const has = (name: string): boolean => given.some(([other]) => other.toLowerCase() === name);
  const length =
    body === undefined && !/^(POST|PUT|PATCH)$/.test(method)
      ? {}
      : { "content-length": String(Buffer.byteLength(body ?? "")) };
  const added = Object.entries({
    host: `${HOST}:${port}`,
    ...defaults,
    ...(has("transfer-encoding") ? {} : length),
  });
  const headers = [...added.filter(([name]) => !has(name)), ...given].flat() as string[];

  const sent = request({
    host: HOST,
    port,
    method,
    path: target,
    headers,
    agent: false,
    maxHeaderSize: 256 * 1024,
  });
  const [response] = (await once(sent.end(body), "response")) as [IncomingMessage];
  // A server may refuse a large body and hang up while it is still being sent.
  sent.on("error", () => undefined);
  const bytes = await buffer(response);
  const received = Object.entries(response.headersDistinct).flatMap(([name, values = []]) =>
    values.map((value) => [name, value] as [string, string]),
  );
  return {
    status: response.statusCode ?? 0,
    headers: new Headers(received),
    body: bytes,
    text: bytes.toString(),
  };
}

/**
 * Sends bytes that need not be HTTP, and returns all that comes back. Include `Connection: close`.
 */
export async function rawBytes(port: number, bytes: string | Uint8Array): Promise<string> {
  const socket = connect(port, HOST).setTimeout(10_000, () =>
    socket.destroy(new Error("The server did not close the connection.")),
  );
  socket.write(bytes);
  return (await buffer(socket)).toString("latin1");
}
