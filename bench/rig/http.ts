// Single requests, for setting up and for the flows in which each request depends on the last
// answer.
import { Agent, type IncomingHttpHeaders, request } from "node:http";
import { text } from "node:stream/consumers";
import { Failure } from "../../scripts/lib/script.ts";

export type HeaderMap = Record<string, string>;

/** What Chrome sends with a page's own `fetch`, and the address that Cloudflare adds. */
export const BROWSER_HEADERS: HeaderMap = {
  accept: "application/json, text/plain, */*",
  "accept-encoding": "gzip, deflate, br, zstd",
  "accept-language": "en-GB,en;q=0.9",
  "cf-connecting-ip": "203.0.113.7",
  referer: "https://app.example.com/albums",
  "sec-ch-ua": '"Chromium";v="140", "Not=A?Brand";v="24", "Google Chrome";v="140"',
  "sec-ch-ua-mobile": "?0",
  "sec-ch-ua-platform": '"Windows"',
  "sec-fetch-dest": "empty",
  "sec-fetch-mode": "cors",
  "sec-fetch-site": "same-origin",
  "user-agent":
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
};

export const FORM: HeaderMap = { "content-type": "application/x-www-form-urlencoded" };

export interface Call {
  method?: string;
  headers?: HeaderMap;
  body?: string;
  /** The statuses that are right. Any other ends the run. */
  expect?: number[];
}

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  text: string;
}

// workerd closes a connection after five idle seconds, so this side gives it up first.
const agent = new Agent({ keepAlive: true, timeout: 2000 });

export function bearer(token: string): HeaderMap {
  return { authorization: `Bearer ${token}` };
}

export async function call(url: string, options: Call = {}): Promise<Answer> {
  const { body, method = body === undefined ? "GET" : "POST", expect = [200] } = options;
  const headers = { ...BROWSER_HEADERS, ...options.headers };
  const answer = await new Promise<Answer>((resolve, reject) => {
    request(url, { method, headers, agent, signal: AbortSignal.timeout(120_000) }, (response) => {
      text(response).then(
        (content) =>
          resolve({ status: response.statusCode ?? 0, headers: response.headers, text: content }),
        reject,
      );
    })
      .on("error", reject)
      .end(body);
  });
  if (expect.includes(answer.status)) return answer;
  throw new Failure(
    `${method} ${url} answered ${answer.status}, not ${expect.join(" or ")}: ${answer.text.slice(0, 300)}`,
  );
}

export async function callJson<T>(url: string, options: Call = {}): Promise<T> {
  return JSON.parse((await call(url, options)).text || "null");
}

/** Makes `count` things, `atOnce` at a time. */
export async function many<T>(
  count: number,
  atOnce: number,
  make: (index: number) => Promise<T>,
): Promise<T[]> {
  const made: T[] = [];
  let next = 0;
  const lane = async (): Promise<void> => {
    for (let index = next++; index < count; index = next++) made[index] = await make(index);
  };
  await Promise.all(Array.from({ length: atOnce }, lane));
  return made;
}
