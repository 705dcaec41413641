// The Worker's entry. Every decision is made in Wasm; this module only carries requests to it and
// acts on its answers.
import assets from "#assets";
import { Core, resume } from "#wasm";
import { type Env, type Judge, forward } from "./forward.ts";
import { type Survey, surveyor } from "./headers.ts";
import { inboxOf } from "./inbox.ts";
import { isForward, readResponse } from "./protocol.ts";
import type { Judgement } from "./inspect.ts";
import { entering, left, looksInterrupted } from "./interruption.ts";
import { generation, recover, recoverFromInterruption } from "./wasm.ts";

export { Account, Directory } from "./objects.ts";

interface Started {
  generation: number;
  core: Core;
  survey: (request: Request) => Survey;
  post: (head: string) => number;
}

function start(config: string, env: Env): Started {
  const core = new Core(config, env, assets);
  return {
    generation,
    core,
    survey: surveyor((name) => core.withholds(name)),
    post: inboxOf(core),
  };
}

class WasmJudge implements Judge {
  readonly #core: Core;
  readonly #head: string;
  readonly #request: Request;

  constructor(core: Core, head: string, request: Request) {
    this.#core = core;
    this.#head = head;
    this.#request = request;
  }

  failed(id: string, reason?: string): Response {
    return readResponse(this.#core.originFailed(this.#head, this.#request, id, reason));
  }

  review(id: string, response: Response, cacheStatus: string | null): Response | undefined {
    const answer = this.#core.review(this.#head, this.#request, id, response, cacheStatus);
    return answer === undefined ? undefined : readResponse(answer);
  }

  inspect(
    id: string,
    inspection: string,
    status: number,
    contentType: string,
    body: string,
  ): Judgement {
    entering();
    const verdict = this.#core.inspect(
      this.#head,
      this.#request,
      id,
      inspection,
      status,
      contentType,
      body,
    );
    left();
    if (verdict === "=") return undefined;
    return verdict.startsWith("~") ? verdict.slice(1) : readResponse(verdict);
  }
}

let tasks = 0;

async function finish(task: number, awaited: Promise<unknown>): Promise<string> {
  let step: unknown = awaited;
  while (step instanceof Promise) {
    let fulfilled = true;
    let value: unknown;
    try {
      value = await step;
    } catch (error) {
      fulfilled = false;
      value = error;
    }
    entering();
    step = resume(task, fulfilled, value);
    left();
  }
  if (typeof step !== "string") throw new Error("The request's Wasm instance was replaced.");
  return step;
}

function handle(
  { core, survey, post }: Started,
  request: Request,
  env: Env,
  context: ExecutionContext,
): Response | Promise<Response> {
  const surveyed = survey(request);
  const { head } = surveyed;
  const act = (outcome: string): Response | Promise<Response> =>
    isForward(outcome)
      ? forward(request, env, outcome, surveyed, new WasmJudge(core, head, request))
      : readResponse(outcome);

  tasks = (tasks + 1) >>> 0;
  entering();
  const first = core.handle(tasks, post(head), request, env, context);
  left();
  if (typeof first === "string") return act(first);
  const outcome = finish(tasks, first);
  // A change that has begun is finished even if the client hangs up.
  if (!head.startsWith("GET\n")) context.waitUntil(outcome);
  return outcome.then(act).catch((error: unknown) => recover(error, request));
}

/** Makes the Worker's handler from the text of edgewarden.toml. */
export function edgewarden(config: string): ExportedHandler<Env> {
  if (typeof config !== "string")
    throw new TypeError(
      "edgewarden() takes the text of edgewarden.toml. Is wrangler's Text rule missing?",
    );
  let started: Started | undefined;
  const serve = (request: Request, env: Env, context: ExecutionContext): Promise<Response> => {
    try {
      if (started?.generation !== generation) started = start(config, env);
      return Promise.resolve(handle(started, request, env, context));
    } catch (error) {
      return Promise.resolve(recover(error, request));
    }
  };
  return {
    fetch(request, env, context): Promise<Response> {
      if (!looksInterrupted()) return serve(request, env, context);
      return recoverFromInterruption().then(() => serve(request, env, context));
    },
  };
}
