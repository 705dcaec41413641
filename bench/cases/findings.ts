// The measurements that are taken once, not in rounds: size, cold start, a flood of bad tokens, and
// memory.
import { setTimeout as sleep } from "node:timers/promises";
import { SIZE_LIMIT_KIB, gzippedKiB } from "../../scripts/build/worker.ts";
import { Failure } from "../../scripts/lib/script.ts";
import { figure, range, table } from "../report/tables.ts";
import { API_PATH, Edgewarden } from "../rig/edgewarden.ts";
import { bearer, call, many } from "../rig/http.ts";
import { presentInside, probe } from "../rig/probe.ts";
import type { Server } from "../rig/server.ts";
import { spreadOf } from "../rig/statistics.ts";
import { forge, moreThanTheCacheHolds, userTokenMaker } from "../rig/tokens.ts";
import { startWorker } from "../rig/workerd.ts";
import { signedIn, startPeer } from "./fixtures.ts";

export interface Finding {
  /** Markdown. */
  text: string;
  /** A promise of the project's that this measurement shows to be broken. */
  broken?: boolean;
}

const MEMORY_LIMIT_MB = 64;
const COLD_STARTS = 7;
const GOOD_TOKENS = 500;
const TOKENS_PER_STEP = 5000;
/** Within the default limit of 300 a minute from one address. */
const SIGN_IN_EVERY_MS = 500;

export async function size(): Promise<Finding> {
  return {
    text: `The Worker is ${gzippedKiB()} KiB gzipped (limit: ${SIZE_LIMIT_KIB}).`,
    broken: gzippedKiB() >= SIZE_LIMIT_KIB,
  };
}

export async function coldStart(): Promise<Finding> {
  const it = await signedIn();
  const servers: [string, Server][] = [
    ["Pass-through", await startWorker({ entry: "passthrough" })],
    ["jose", await startPeer("jose", it)],
    ["Edgewarden", it.server],
  ];
  const rows: string[][] = [];
  for (const [title, server] of servers) {
    const starts = await many(COLD_STARTS, 1, async () => {
      await server.stop();
      const began = performance.now();
      await server.start();
      await call(server.url + API_PATH, { headers: bearer(it.token) });
      return performance.now() - began;
    });
    await server.stop();
    rows.push([title, figure(spreadOf(starts).median), range(spreadOf(starts))]);
  }
  const intro = `From starting the workerd process to the first proxied response, with a token; ${COLD_STARTS} starts each.`;
  return { text: `${intro}\n\n${table(["Worker", "Median (ms)", "Range"], rows)}` };
}

export async function flood(): Promise<Finding> {
  const { edgewarden, server, token } = await signedIn({ probed: true });
  const checksFor = async (tokens: string[], status: number): Promise<number> => {
    const before = await probe(server);
    await presentInside(server, tokens, status);
    return (await probe(server)).signatureChecks - before.signatureChecks;
  };
  const good = await many(GOOD_TOKENS, 4, () => edgewarden.clientToken());
  if ((await checksFor(good, 200)) !== GOOD_TOKENS)
    throw new Failure("The probe does not see Edgewarden's signature checks.");
  const bad = Array.from({ length: moreThanTheCacheHolds(token) }, () => forge(token));
  await presentInside(server, bad, 401);
  const again = await checksFor(good, 200);
  const circle = await many(moreThanTheCacheHolds(await edgewarden.clientToken()), 4, () =>
    edgewarden.clientToken(),
  );
  if ((await checksFor([...circle, ...circle], 200)) !== 2 * circle.length)
    throw new Failure("The cache holds tokens that should all be new to it.");
  await server.stop();
  const text = `After ${figure(bad.length)} distinct forged tokens, more than the cache holds, ${again} of ${GOOD_TOKENS} good tokens had to be verified again.`;
  return { text, broken: again > 0 };
}

export async function memory(tokens: number): Promise<Finding> {
  const edgewarden = await Edgewarden.start({ probed: true });
  const { server } = edgewarden;
  const make = await userTokenMaker(edgewarden, "HS256");
  const megabytes = async (): Promise<number> => (await probe(server)).wasmBytes / 1e6;
  const sizes = [await megabytes()];
  let [done, signIns] = [false, 0];
  const keepSigningIn = async (): Promise<void> => {
    for (; !done; signIns++) await Promise.all([edgewarden.signIn(), sleep(SIGN_IN_EVERY_MS)]);
  };
  const presentAll = async (): Promise<void> => {
    for (let left = tokens; left > 0; left -= TOKENS_PER_STEP) {
      await presentInside(
        server,
        Array.from({ length: Math.min(left, TOKENS_PER_STEP) }, make),
        200,
      );
      sizes.push(await megabytes());
    }
  };
  await Promise.all([keepSigningIn(), presentAll().finally(() => (done = true))]);
  const peak = await megabytes();
  await server.stop();
  const after = (share: number): string =>
    figure(sizes[Math.ceil((sizes.length - 1) * share)] ?? NaN, 1);
  const text =
    `Through ${figure(tokens)} distinct tokens and ${figure(signIns)} password sign-ins, the Wasm memory reached ${figure(peak, 1)} MB ` +
    `(limit: ${MEMORY_LIMIT_MB}). It was ${after(0)} MB at the start, ${after(0.1)} MB a tenth of the way, and ${after(0.5)} MB half way.`;
  return { text, broken: !(peak < MEMORY_LIMIT_MB) };
}
