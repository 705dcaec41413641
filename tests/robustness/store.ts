// A deployment's storage as readable JSON: taken from one Worker, and put into another.
import { join } from "node:path";
import type { KnownObject } from "../support/protocol.ts";
import { CONFIG, type Worker, start } from "./support.ts";

export const FIXTURES = join(import.meta.dirname, "../fixtures/stored");
/** The fixtures' keys are sealed with it. It is public, and guards nothing. */
const SECRET = "the-public-secret-of-the-stored-fixtures-0123456789";

export interface Store {
  /** On the test clock, in Unix seconds. */
  written_at: number;
  objects: (KnownObject & { schema: string[]; tables: Record<string, unknown[][]> })[];
  kv: Record<string, string>;
}

/** The clock is set, so the day on which a test runs changes nothing. */
export async function startAt(time: number, config = CONFIG): Promise<Worker> {
  const w = await start({
    config,
    issuer: "https://auth.example.com",
    vars: { EDGEWARDEN_SECRET: SECRET },
  });
  await w.advance(time - w.now());
  return w;
}

export const kvOf = (w: Worker): Promise<any> => w.miniflare.getKVNamespace("EDGEWARDEN_KV");

export async function dump(w: Worker): Promise<Store> {
  const store: Store = { written_at: w.now(), objects: [], kv: {} };
  for (const { namespace, id, name } of await w.objects()) {
    const object = { namespace, id, name };
    // Names that start with an underscore are the runtime's.
    const parts = await w.sql(
      object,
      "SELECT type, name, sql FROM sqlite_master WHERE sql NOT NULL AND name NOT GLOB '_*'",
    );
    const tables: Record<string, unknown[][]> = {};
    for (const table of parts.filter((part) => part.type === "table")) {
      tables[table.name] = (await w.sql(object, `SELECT * FROM ${table.name}`)).map(Object.values);
    }
    if (parts.length > 0)
      store.objects.push({ ...object, schema: parts.map((part) => part.sql), tables });
  }
  store.objects.sort((a, b) => a.id.localeCompare(b.id));
  const kv = await kvOf(w);
  for (const { name } of (await kv.list()).keys) store.kv[name] = await kv.get(name);
  return store;
}

export async function open(store: Store, config = CONFIG): Promise<Worker> {
  const w = await startAt(store.written_at, config);
  for (const { schema, tables, ...object } of store.objects) {
    await w.sql(object, schema.join(";"));
    for (const [table, rows] of Object.entries(tables)) {
      for (const row of rows)
        await w.sql(object, `INSERT INTO ${table} VALUES (${row.map(() => "?")})`, ...row);
    }
  }
  const kv = await kvOf(w);
  for (const [key, value] of Object.entries(store.kv)) await kv.put(key, value);
  return w;
}
