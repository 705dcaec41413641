// Turns a sound request into a malformed one, by a seeded choice of a few faults.
import type { RawOptions } from "../support/raw.ts";

export interface Sound {
  method: string;
  path: string;
  /** Sent as the query of a GET, and otherwise as the form. */
  fields?: Record<string, string>;
  json?: Record<string, unknown>;
  /** Cookies that belong to this one request, in place of those among the credentials. */
  cookie?: string;
}

const base64url = (text: string) => Buffer.from(text).toString("base64url");
const jwt = (header: string, claims: string) => `${base64url(header)}.${base64url(claims)}.AAAA`;
const TOKENS = [
  "",
  "..",
  "ewa_.",
  "ewa_x.y",
  "ewr_x.y",
  `ewc_usr_${"0".repeat(32)}.y`,
  "ewl_x.y",
  "ewt_x.y",
  "ewd_dev_x.y",
  "urn:ietf:params:oauth:request_uri:",
  ...[
    '{"alg":"none"}',
    '{"alg":"HS256","kid":""}',
    '{"alg":"RS256","typ":"at+jwt","kid":"\\u0000"}',
  ].map((header) => jwt(header, '{"exp":1e99,"ew_rev":-1}')),
];
const TEXTS = [
  " ",
  "\0",
  "a\r\nset-cookie: x=1",
  "张伟🔑",
  "\u{10ffff}",
  "%",
  "%00",
  "-1",
  "0",
  "18446744073709551615",
  "1e999",
  "true",
  "none",
  "*",
  "'\"<>\\",
  "../..",
  "//example.com",
  "http://[",
  "javascript:0",
  "__proto__",
  "é".repeat(128),
  "x".repeat(3000),
  ...TOKENS,
];
const VALUES = [
  null,
  true,
  -1,
  0,
  0.5,
  2 ** 53,
  2 ** 63,
  1e308,
  [],
  [null],
  [[]],
  [""],
  {},
  { "": {} },
];
const PATH_PIECES =
  "/ // /. /.. /../closed /%2e%2e/api/closed ..%2f %2F %00 %0a %ff %c0%ae % %25 %252e ;x \\ %5c %20 . ? # %3f %23 ::$DATA %EF%BC%8F ÿ".split(
    " ",
  );
const METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "PROPFIND"];
const HEADERS: Record<string, string[]> = {
  "content-type": [
    "",
    "application/json",
    "application/x-www-form-urlencoded; charset=utf-16",
    "multipart/form-data",
    "multipart/form-data; boundary=x",
    "ÿ",
  ],
  accept: ["text/html", "application/xml", ";q=,"],
  "accept-language": ["zh;q=NaN,,;", "ÿ-ÿ"],
  origin: ["null", "https://example.com", "ÿ"],
  "sec-fetch-site": ["cross-site", ""],
  dpop: [
    "ÿ",
    ...[
      "null",
      "[]",
      '{"kty":"EC","crv":"P-256","x":"","y":""}',
      '{"kty":"RSA","n":"","e":""}',
      '{"kty":"OKP","crv":"","x":"AA"}',
    ].map((key) => jwt(`{"alg":"ES256","typ":"dpop+jwt","jwk":${key}}`, '{"iat":1e99}')),
  ],
  "if-match": ["*", '"', 'W/"18446744073709551616"'],
  "user-agent": ["", "ÿ/".repeat(500)],
  "cf-connecting-ip": ["::1", "not an address"],
  "access-control-request-headers": ["ÿ, ,"],
  "x-identity-authorities": ["forged"],
  x_identity_subject: ["forged"],
  "x-http-method-override": ["DELETE"],
  "x-original-url": ["/api/closed"],
};

export function damager(random: () => number) {
  const below = (count: number) => Math.floor(random() * count);
  const pick = <T>(items: T[]): T => items[below(items.length)];
  const splice = (text: string, piece: string, at = 1 + below(text.length)) =>
    text.slice(0, at) + piece + text.slice(at + below(2));

  /** Headers that look like credentials and are none. */
  const falseCredentials = (): Record<string, string> =>
    pick<Record<string, string>>([
      { authorization: `Bearer ${pick(TOKENS)}` },
      { authorization: pick(["Basic", "Basic !", "Basic Og==", "Basic /zr/", "Negotiate ÿ"]) },
      {
        cookie: ["login", "site", "browser"]
          .map((name) => `edgewarden_${name}=${pick([...TOKENS, "ÿ", '"'])}`)
          .join("; "),
      },
    ]);

  function damage(
    sound: Sound,
    credentials: Record<string, string>,
    faultCount = 1 + below(2),
  ): RawOptions & { target: string } {
    let { method, path } = sound;
    const entries: [string, unknown][] = Object.entries(sound.json ?? sound.fields ?? {});
    const headers: Record<string, string> = {
      "content-type": sound.json ? "application/json" : "application/x-www-form-urlencoded",
      ...credentials,
    };
    if (sound.cookie) headers.cookie = sound.cookie;
    let garble = (text: string) => text;
    const value = () =>
      sound.json ? pick([pick(VALUES), pick(TEXTS), [pick(TEXTS)]]) : pick(TEXTS);
    const inPath = () =>
      (path = splice(path, pick(PATH_PIECES), pick([path.length, 1 + below(path.length)])));
    const inValue = () => (entries.length > 0 ? (pick(entries)[1] = value()) : inPath());
    const faults = [
      ...Array<() => unknown>(5).fill(inValue),
      inPath,
      () => entries.splice(below(entries.length), 1),
      () => entries.push([pick([...entries.map(([name]) => name), pick(TEXTS)]), value()]),
      () =>
        (garble = (text) =>
          pick([
            text.slice(0, below(text.length)),
            splice(text, pick(["%", "%ff", "&&=", "ÿ", "\\ud800", "[", '"'])),
          ])),
      () => (method = pick(METHODS)),
      (name = pick(Object.keys(HEADERS))) => (headers[name] = pick(HEADERS[name])),
    ];
    for (let left = faultCount; left > 0; left--) pick(faults)();

    const members = entries.map((entry) => entry.map((part) => JSON.stringify(part)).join(":"));
    const payload = garble(
      sound.json ? `{${members.join(",")}}` : String(new URLSearchParams(entries as string[][])),
    );
    if (sound.method === "GET")
      return { target: payload ? `${path}?${payload}` : path, method, headers };
    return {
      target: path,
      method,
      headers,
      body: /^(GET|HEAD)$/.test(method)
        ? undefined
        : Buffer.from(payload, pick(["utf8", "utf8", "latin1"] as const)),
    };
  }

  return { damage, falseCredentials };
}
