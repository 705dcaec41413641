// The real floor: Edgewarden's headers, both ways, for a fixed identity and with no check at all.
import { type Claims, type GatewayEnv, forward } from "./forward.worker.ts";

let claims: Claims | undefined;

export default {
  fetch(request: Request, env: GatewayEnv & { CLAIMS: string }): Promise<Response> {
    claims ??= JSON.parse(env.CLAIMS) as Claims;
    return forward(request, env, claims);
  },
};
