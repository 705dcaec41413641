// The Worker's entry. Every decision is made in Wasm; this module only carries requests to it and acts on its answers.
import assets from "#assets";
import { Core } from "#wasm";
import { type Env, relay, send } from "./forward.ts";
import { isForward, readForward, readResponse, writeHead } from "./protocol.ts";
import { generation, recover } from "./wasm.ts";

export { Account, Directory } from "./objects.ts";

/** Header names are the client's to choose, so the memory of them is bounded. */
const REMEMBERED_NAMES = 512;
const REMEMBERED_NAME_LENGTH = 64;

interface Started {
  generation: number;
  core: Core;
  withholds: (name: string) => boolean;
}

function start(config: string, env: Env): Started {
  const core = new Core(config, env, assets);
  const verdicts = new Map<string, boolean>();
  const withholds = (name: string): boolean => {
    let verdict = verdicts.get(name);
    if (verdict === undefined) {
      verdict = core.withholds(name);
      if (verdicts.size >= REMEMBERED_NAMES) verdicts.clear();
      if (name.length <= REMEMBERED_NAME_LENGTH) verdicts.set(name, verdict);
    }
    return verdict;
  };
  return { generation, core, withholds };
}

async function handle({ core, withholds }: Started, request: Request, env: Env, context: ExecutionContext): Promise<Response> {
  const head = writeHead(request);
  let outcome = core.handle(head, request, env, context);
  if (typeof outcome !== "string") {
    // A change that has begun is finished even if the client hangs up.
    if (!head.startsWith("GET\n")) context.waitUntil(outcome);
    outcome = await outcome;
  }
  if (!isForward(outcome)) return readResponse(outcome);

  const plan = readForward(outcome);
  let failure: string | undefined;
  try {
    const response = await send(request, env, plan, withholds);
    if (response) return relay(response, plan);
  } catch (error) {
    // The runtime's message can quote the URL, whose query is not for the log.
    failure = String(error).replace(/\?\S*/g, "");
  }
  // The first header that a response gets is the request's id.
  return readResponse(core.originFailed(head, request, plan.responseHeaders[1] ?? "", failure));
}

/** Makes the Worker's handler from the text of edgewarden.toml. */
export function edgewarden(config: string): ExportedHandler<Env> {
  if (typeof config !== "string") throw new TypeError("edgewarden() takes the text of edgewarden.toml. Is wrangler's Text rule missing?");
  let started: Started | undefined;
  return {
    async fetch(request, env, context): Promise<Response> {
      try {
        if (started?.generation !== generation) started = start(config, env);
        return await handle(started, request, env, context);
      } catch (error) {
        recover(error);
        return Response.json({ error: "server_error", error_description: "Internal error." }, { status: 500 });
      }
    },
  };
}
