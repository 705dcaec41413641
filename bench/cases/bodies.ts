// What reading a body costs, beside the same request on a route that streams it.
import { Failure } from "../../scripts/lib/script.ts";
import { API_PATH, type Tokens } from "../rig/edgewarden.ts";
import { bearer, callJson } from "../rig/http.ts";
import { type Requests, wrk } from "../rig/load.ts";
import type { Contender } from "../rig/rounds.ts";
import { lazy } from "../rig/server.ts";
import { signedIn } from "./fixtures.ts";
import type { Ratio } from "./ratios.ts";

const ROUTES = `
[[routes]]
path = "/mcp"
access = "hasScope('photos:read')"
mcp = { tools = { "delete_*" = "hasRole('ADMIN')", "*" = "permitAll" } }

[[routes]]
path = "/albums"
access = "hasScope('photos:read')"
post_filter = "filterObject.owner == authentication.name"
`;

const TOOL_CALL = {
  more: { "content-type": "application/json" },
  body: JSON.stringify({
    jsonrpc: "2.0",
    id: 1,
    method: "tools/call",
    params: { name: "get_photo", arguments: { id: "42" } },
  }),
};

const ours = lazy(async () => {
  const { edgewarden, server, token } = await signedIn({ settings: ROUTES });
  const { access_token: mcpToken } = await edgewarden.post<Tokens>("token", {
    grant_type: "client_credentials",
    resource: `${server.url}/mcp`,
  });
  const lengthAt = async (path: string): Promise<number> =>
    (await callJson<unknown[]>(`${server.url}${path}?list`, { headers: bearer(token) })).length;
  if ((await lengthAt("/albums")) * 2 !== (await lengthAt(API_PATH)))
    throw new Failure("The filter no longer keeps half of the list.");
  return { server, token, mcpToken };
});

function contender(title: string, requests: Omit<Requests, "values">): Contender {
  return {
    title: `Edgewarden, ${title}`,
    async enter() {
      const { server, token, mcpToken } = await ours();
      const values = [`Bearer ${requests.path === "/mcp" ? mcpToken : token}`];
      return { server, load: wrk(server, { ...requests, values }) };
    },
  };
}

export const BODY_RATIOS: Ratio[] = [
  {
    key: "tool_call_vs_unread",
    title: "MCP tool call / the same POST, unread",
    pairs: [
      [
        contender("MCP tool call", { path: "/mcp", ...TOOL_CALL }),
        contender("the same POST, unread", { path: API_PATH, ...TOOL_CALL }),
      ],
    ],
  },
  {
    key: "filtered_vs_unread",
    title: "Filtered 100 KB list / the same list, unread",
    pairs: [
      [
        contender("filtered 100 KB list", { path: "/albums?list" }),
        contender("the same list, unread", { path: `${API_PATH}?list` }),
      ],
    ],
  },
];
