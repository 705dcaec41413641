// Stands in for KV and the Cache API, in memory, by the HTTP that workerd's bindings speak. It
// counts what it is asked.

interface Store {
  values: Map<string, string>;
  reads: number;
  writes: number;
}

/** By the header `x-store`: "kv" or "cache", and the port of the server that owns it. */
const stores = new Map<string, Store>();

function list(store: Store, prefix: string): Response {
  const keys = [...store.values.keys()]
    .filter((name) => name.startsWith(prefix))
    .map((name) => ({ name }));
  return Response.json({ keys, list_complete: true });
}

export default {
  async fetch(request: Request): Promise<Response> {
    const name = request.headers.get("x-store") ?? "";
    const store = stores.get(name) ?? { values: new Map<string, string>(), reads: 0, writes: 0 };
    stores.set(name, store);
    if (request.headers.has("x-counts"))
      return Response.json({ reads: store.reads, writes: store.writes });

    const isCache = name.startsWith("cache");
    const url = new URL(request.url);
    const key = decodeURIComponent(url.pathname.slice(1));
    if (request.method === "GET") {
      store.reads++;
      if (key === "") return list(store, url.searchParams.get("prefix") ?? "");
      const value = store.values.get(key);
      if (!isCache) return new Response(value, { status: value === undefined ? 404 : 200 });
      return new Response(value, {
        status: value === undefined ? 504 : 200,
        headers: { "cf-cache-status": value ? "HIT" : "MISS" },
      });
    }
    store.writes++;
    const body = new TextDecoder().decode(await request.arrayBuffer());
    // The Cache API sends a whole HTTP response. Its lifetime is ignored: Edgewarden dates its own
    // pages.
    if (request.method === "PUT")
      store.values.set(key, isCache ? body.slice(body.indexOf("\r\n\r\n") + 4) : body);
    else store.values.delete(key);
    return new Response(null, { status: 204 });
  },
};
