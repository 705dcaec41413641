// The demo's state folder: its secrets, its storage, and a note of the data that was loaded.
import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { parseEnv } from "node:util";
import { publish, readIfPresent, tryLock } from "../scripts/lib/files.ts";
import { ROOT } from "../scripts/lib/paths.ts";
import { Failure } from "../scripts/lib/script.ts";
import { type AdminCall, loadDemoData, moveDemoData } from "./data.ts";

export interface State {
  folder: string;
  secretsFile: string;
  secret: string;
  adminToken: string;
}

export function openState(): State {
  const chosen = process.env.EDGEWARDEN_STATE;
  // npm runs scripts from the checkout's root; INIT_CWD is where the user typed the command.
  const folder = chosen ? resolve(process.env.INIT_CWD ?? ".", chosen) : join(ROOT, ".edgewarden");
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
  } catch (error) {
    throw new Failure(`Cannot use ${folder} as the state folder: ${(error as Error).message}`);
  }
  const lock = join(folder, "lock");
  const holder = tryLock(lock);
  if (holder)
    throw new Failure(
      `Another demo (process ${holder}) is using ${folder}. Stop it, or set EDGEWARDEN_STATE to another folder.`,
    );
  process.once("exit", () => rmSync(lock, { force: true }));

  const secretsFile = join(folder, "secrets.env");
  if (!existsSync(secretsFile)) {
    const lines = ["EDGEWARDEN_SECRET", "EDGEWARDEN_ADMIN_TOKEN"].map(
      (name) => `${name}=${randomBytes(32).toString("base64url")}\n`,
    );
    writeFileSync(secretsFile, lines.join(""), { mode: 0o600 });
  }
  const saved = parseEnv(readFileSync(secretsFile, "utf8"));
  const value = (name: string): string => process.env[name] || saved[name] || "";
  return {
    folder,
    secretsFile,
    secret: value("EDGEWARDEN_SECRET"),
    adminToken: value("EDGEWARDEN_ADMIN_TOKEN"),
  };
}

/**
 * Loads the data once, so that a record the user changed or deleted stays so. Later runs only
 * bring the redirect URIs up to date.
 */
export async function ensureDemoData(
  { folder }: State,
  admin: AdminCall,
  issuer: string,
): Promise<void> {
  // Inside the storage, so that deleting the storage brings the data back.
  const note = "storage/demo-data-issuer";
  const loadedFor = readIfPresent(join(folder, note));

  await (loadedFor ? moveDemoData(admin, loadedFor, issuer) : loadDemoData(admin, issuer));
  publish(folder, { [note]: issuer });
}
