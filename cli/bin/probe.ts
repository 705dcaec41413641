// The requests of `edgewarden doctor`, which go to servers that may answer anything, or never.
const LIMIT_MS = 10_000;
const BODY_BYTES = 64 * 1024;

async function beginning(response: Response): Promise<string> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  try {
    for await (const chunk of response.body ?? []) {
      chunks.push(chunk);
      bytes += chunk.length;
      if (bytes >= BODY_BYTES) break;
    }
  } catch {
    // The status of a stream that never ends is still an answer.
  }
  return Buffer.concat(chunks).toString("utf8", 0, BODY_BYTES);
}

/** `headers` is a JSON list of pairs. The result is JSON too, as doctor/probe.rs reads it. */
export async function probe(url: string, headers: string): Promise<string> {
  try {
    const response = await fetch(url, {
      headers: JSON.parse(headers) as [string, string][],
      redirect: "manual",
      signal: AbortSignal.timeout(LIMIT_MS),
    });
    return JSON.stringify({
      status: response.status,
      location: response.headers.get("location"),
      request_id: response.headers.get("x-request-id"),
      body: await beginning(response),
    });
  } catch (error) {
    const cause = ((error as Error).cause ?? error) as NodeJS.ErrnoException;
    throw new Error(cause.message || cause.code, { cause: error });
  }
}
