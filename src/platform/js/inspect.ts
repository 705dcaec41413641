// Reads a response that a rule must judge, whole or event by event, and passes on what Wasm allows.
import { ruleBodyBytes } from "#wasm";

/** The body that may pass, undefined if the origin's may, or the answer to send instead. */
export type Judgement = string | undefined | Response;

export interface Inspector {
  judge(status: number, contentType: string, body: string): Judgement;
  fail(reason: string): Response;
  /** Whether the route takes event streams. */
  streams: boolean;
}

/** These describe the origin's bytes, and would tell of what was taken out. */
const OF_THE_WHOLE = [
  "etag",
  "last-modified",
  "content-md5",
  "digest",
  "content-digest",
  "repr-digest",
  "expires",
];
const OF_THE_ENCODING = ["content-length", "content-encoding", "accept-ranges"];
const FIRST_ERROR = 400;

/** `relay` finishes a response that may pass. */
export async function inspect(
  fromOrigin: Response,
  inspector: Inspector,
  relay: (response: Response) => Response,
): Promise<Response> {
  const { status, body } = fromOrigin;
  if (status >= FIRST_ERROR) return relay(fromOrigin);
  const contentType = fromOrigin.headers.get("content-type") ?? "";
  if (body && /^text\/event-stream\b/i.test(contentType)) {
    if (!inspector.streams) return inspector.fail("a rule cannot read a stream of events");
    return relay(rebuilt(fromOrigin, body.pipeThrough(eventFilter(inspector)), true));
  }
  let text: string;
  try {
    text = await readText(body);
  } catch (error) {
    return inspector.fail(`a rule must read the origin's response: ${(error as Error).message}`);
  }
  const judgement = inspector.judge(status, contentType, text);
  if (judgement instanceof Response) return judgement;
  return relay(rebuilt(fromOrigin, (judgement ?? text) || null, judgement !== undefined));
}

function rebuilt(fromOrigin: Response, body: BodyInit | null, isFiltered: boolean): Response {
  const headers = new Headers(fromOrigin.headers);
  for (const name of OF_THE_ENCODING) headers.delete(name);
  if (isFiltered) {
    for (const name of OF_THE_WHOLE) headers.delete(name);
  }
  // The next caller, or this one with other rights, must be judged again.
  headers.set("cache-control", "no-store");
  return new Response(body, { status: fromOrigin.status, headers });
}

function utf8(): TextDecoder {
  return new TextDecoder("utf-8", { fatal: true, ignoreBOM: false });
}

async function readText(body: ReadableStream<Uint8Array> | null): Promise<string> {
  const decoder = utf8();
  const limit = ruleBodyBytes();
  let text = "";
  let bytes = 0;
  for await (const chunk of body ?? []) {
    bytes += chunk.length;
    if (bytes > limit) throw new Error(`it is larger than ${limit} bytes`);
    text += decoder.decode(chunk, { stream: true });
  }
  return text + decoder.decode();
}

/** Each event goes on as soon as its blank line has come. One that cannot be judged ends the stream. */
function eventFilter(inspector: Inspector): TransformStream<Uint8Array, Uint8Array> {
  const decoder = utf8();
  const encoder = new TextEncoder();
  const limit = ruleBodyBytes();
  let lines: string[] = [];
  let unfinished = "";
  let size = 0;
  let endedInReturn = false;
  return new TransformStream({
    transform(chunk, output): void {
      let text = decoder.decode(chunk, { stream: true });
      if (endedInReturn && text.startsWith("\n")) text = text.slice(1);
      endedInReturn = text.endsWith("\r");
      for (const [index, piece] of text.split(/\r\n|\r|\n/).entries()) {
        if (index > 0) {
          if (unfinished === "") {
            output.enqueue(encoder.encode(judgedEvent(lines, inspector)));
            lines = [];
            size = 0;
          } else if (unfinished.startsWith(":") && lines.length === 0) {
            // A comment keeps the connection alive, and need not be followed by a blank line.
            output.enqueue(encoder.encode(`${unfinished}\n`));
            size = 0;
          } else {
            lines.push(unfinished);
          }
          unfinished = "";
        }
        unfinished += piece;
        size += piece.length;
        if (size > limit) {
          inspector.fail(`an event is larger than ${limit} bytes`);
          throw new Error("An event is too large to judge.");
        }
      }
    },
  });
}

function judgedEvent(lines: string[], inspector: Inspector): string {
  const isData = (line: string): boolean => line === "data" || line.startsWith("data:");
  const data = lines.filter(isData).map((line) => line.replace(/^data:? ?/, ""));
  const judgement = inspector.judge(200, "application/json", data.join("\n"));
  if (judgement instanceof Response) throw new Error("An event could not be judged.");
  if (judgement === undefined) return [...lines, "", ""].join("\n");
  const newData = judgement.split("\n").map((line) => `data: ${line}`);
  return [...lines.filter((line) => !isData(line)), ...newData, "", ""].join("\n");
}
