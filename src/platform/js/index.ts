// The Worker's entry. Every decision is made in Wasm; this module only carries requests to it and acts on its answers.
import assets from "#assets";
import { Core } from "#wasm";
import { type Env, forward } from "./forward.ts";
import { type Survey, surveyor } from "./headers.ts";
import { isForward, readResponse } from "./protocol.ts";
import { generation, recover } from "./wasm.ts";

export { Account, Directory } from "./objects.ts";

interface Started {
  generation: number;
  core: Core;
  survey: (request: Request) => Survey;
}

function start(config: string, env: Env): Started {
  const core = new Core(config, env, assets);
  return { generation, core, survey: surveyor((name) => core.withholds(name)) };
}

async function handle({ core, survey }: Started, request: Request, env: Env, context: ExecutionContext): Promise<Response> {
  const { head, withheld } = survey(request);
  let outcome = core.handle(head, request, env, context);
  if (typeof outcome !== "string") {
    // A change that has begun is finished even if the client hangs up.
    if (!head.startsWith("GET\n")) context.waitUntil(outcome);
    outcome = await outcome;
  }
  if (!isForward(outcome)) return readResponse(outcome);
  return forward(request, env, outcome.split("\n"), withheld, (id, reason) => readResponse(core.originFailed(head, request, id, reason)));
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
