// The end-to-end harness. A test file starts here: `startWorker`, or `startCluster` for
// production's faults.
import { demoOrigin } from "../../demo/origin.ts";
import { Cluster } from "./cluster.ts";
import { Deployment, type Options, type Place } from "./deployment.ts";
import { type Origin, startOrigin } from "./origin.ts";
import { freePort } from "./workerd.ts";

export { ensurePython } from "../../scripts/setup/test-tools.ts";
export { ADMIN_TOKEN, SECRET } from "./deployment.ts";
export { startOrigin } from "./origin.ts";
export { seeded } from "./random.ts";
export { rawBytes, rawRequest } from "./raw.ts";
export { formValues } from "./user-agent.ts";
export { freePort };

export interface StartOptions extends Options {
  /** Loads the demo's roles, clients and users. */
  demoData?: boolean;
  /** "demo" for the photo album and its browser app; by default the origin echoes. */
  origin?: "demo" | "echo";
}

export interface ClusterOptions extends StartOptions {
  isolates?: number;
  /** The isolates are dealt out among them. By default each has its own. */
  dataCentres?: number;
  /** Each isolate's region, in place of `isolates`. Calls then take as long as their distance. */
  regions?: string[];
  /** For KV's random failures. */
  seed?: number;
}

export async function startWorker(options: StartOptions = {}): Promise<Deployment> {
  const place = await newPlace("edge", 0);
  return bringUp(options, (origin) => new Deployment([place], origin, options));
}

export async function startCluster(options: ClusterOptions = {}): Promise<Cluster> {
  const { regions, isolates = regions?.length ?? 2, dataCentres = isolates, seed = 1 } = options;
  const places: [Place, ...Place[]] = [await newPlace("edge-0", 0)];
  for (let index = 1; index < isolates; index++)
    places.push(await newPlace(`edge-${index}`, index % dataCentres));
  for (const [index, place] of places.entries()) place.region = regions?.[index];
  places.push(await newPlace("objects", dataCentres));
  return bringUp(options, (origin) => new Cluster(places, origin, options, seed));
}

async function newPlace(location: string, dataCentre: number): Promise<Place> {
  return { port: await freePort(), location, dataCentre: `centre-${dataCentre}` };
}

async function bringUp<T extends Deployment>(
  options: StartOptions,
  create: (origin: Origin) => T,
): Promise<T> {
  const deployment = create(
    await startOrigin(options.origin === "demo" ? await demoOrigin() : undefined),
  );
  try {
    await deployment.restart();
    if (options.demoData) await deployment.loadDemoData();
    return deployment;
  } catch (error) {
    const logs = await deployment.logs();
    await deployment.stop();
    throw new Error(`The Worker did not start. Its log:\n${logs.join("\n")}`, { cause: error });
  }
}
