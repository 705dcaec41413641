// One pass over a request's headers, which finds what Wasm needs to know and what may go on to an
// origin.
import { sentAhead } from "#wasm";
import { Names } from "./names.ts";

/**
 * What browsers and Cloudflare send. No origin can depend on the letter case of these: HTTP/2 and
 * the runtime rewrite it.
 */
const USUAL = `
  accept accept-encoding accept-language authorization cache-control cdn-loop cf-connecting-ip cf-ipcountry cf-ray cf-visitor
  connection content-length content-type cookie dnt host if-match if-modified-since if-none-match if-range if-unmodified-since
  origin pragma priority range referer sec-ch-ua sec-ch-ua-mobile sec-ch-ua-platform sec-fetch-dest sec-fetch-mode
  sec-fetch-site sec-fetch-storage-access sec-fetch-user sec-gpc sec-purpose te upgrade-insecure-requests user-agent
  x-forwarded-for x-forwarded-proto x-real-ip`;

/** Other names are the client's to choose, so the memory of them is bounded. */
const REMEMBERED_NAMES = 512;
const REMEMBERED_NAME_LENGTH = 64;

interface Role {
  name: string;
  withheld: boolean;
  usual: boolean;
  /** Its place among the headers that are sent ahead, or -1. */
  place: number;
}

export type PlainHeaders = Record<string, string>;

export interface Survey {
  /**
   * For Wasm: the method, the URL and the headers that it always needs, a line each. None can hold
   * a line break.
   */
  head: string;
  /** The names that must not reach an origin. */
  withheld: string[];
  /**
   * The other headers, unless a trip through JavaScript could change a name's letter case or a
   * value's bytes.
   */
  plain: PlainHeaders | undefined;
}

/** `withholds` is Wasm's verdict on a name. */
export function surveyor(withholds: (name: string) => boolean): (request: Request) => Survey {
  const ahead = sentAhead();
  const blanks = ahead.map(() => "");
  const roleOf = (name: string, usual: boolean): Role => ({
    name,
    withheld: withholds(name),
    usual,
    place: ahead.indexOf(name),
  });
  const usual = new Names<Role>();
  const others = new Map<string, Role>();
  for (const name of USUAL.trim().split(/\s+/)) usual.add(roleOf(name, true));
  const learn = (name: string): Role => {
    const role = roleOf(name, false);
    if (others.size >= REMEMBERED_NAMES) others.clear();
    if (name.length <= REMEMBERED_NAME_LENGTH) others.set(name, role);
    return role;
  };
  return ({ method, url, headers }) => {
    const values = blanks.slice();
    const withheld: string[] = [];
    // With no prototype, `__proto__` is a name like any other.
    let plain: PlainHeaders | undefined = Object.create(null);
    headers.forEach((value, name) => {
      const role = usual.find(name) ?? others.get(name) ?? learn(name);
      if (role.withheld) return void withheld.push(name);
      if (role.place >= 0) values[role.place] = value;
      // Bytes that are not UTF-8 arrive as U+FFFD.
      if (!role.usual || value.includes("\ufffd")) plain = undefined;
      if (plain) plain[role.name] = value;
    });
    let head = `${method}\n${url}`;
    for (const value of values) head += `\n${value}`;
    return { head, withheld, plain };
  };
}
