// One pass over a request's header names. Each call into the runtime's `Headers` costs about as much as a
// whole check in Wasm, so only headers that are there are fetched or removed.

/** Header names are the client's to choose, so the memory of them is bounded. */
const REMEMBERED_NAMES = 512;
const REMEMBERED_NAME_LENGTH = 64;

/** The headers that nearly every request needs, in the order of `SENT_AHEAD` in entry.rs. */
const SENT_AHEAD = ["authorization", "cookie", "cf-connecting-ip", "upgrade", "cache-control", "content-type", "content-length"];
const PASSES = -1;
const WITHHELD = -2;

export interface Survey {
  /** For Wasm: the method, the URL and the headers above, a line each. None can hold a line break. */
  head: string;
  /** The names that must not reach an origin. */
  withheld: string[];
}

/** `withholds` is Wasm's verdict on a name. */
export function surveyor(withholds: (name: string) => boolean): (request: Request) => Survey {
  const roles = new Map<string, number>();
  const learn = (name: string): number => {
    const role = withholds(name) ? WITHHELD : SENT_AHEAD.indexOf(name);
    if (roles.size >= REMEMBERED_NAMES) roles.clear();
    if (name.length <= REMEMBERED_NAME_LENGTH) roles.set(name, role);
    return role;
  };
  return (request) => {
    const { headers } = request;
    const lines = [request.method, request.url, "", "", "", "", "", "", ""];
    const withheld: string[] = [];
    for (const name of headers.keys()) {
      const role = roles.get(name) ?? learn(name);
      if (role === WITHHELD) withheld.push(name);
      else if (role !== PASSES) lines[2 + role] = headers.get(name) ?? "";
    }
    return { head: lines.join("\n"), withheld };
  };
}
