// The demo's MCP server, made with the official SDK. It has no auth code: the route in extras.toml
// decides who may call which tool.
import type { RequestListener } from "node:http";
import { type CallToolResult, McpServer, createMcpHandler } from "@modelcontextprotocol/server";
import { z } from "zod";
import type { Albums } from "./albums.ts";
import { listenerFor } from "./fetch-listener.ts";

export function mcpListener(albums: Albums): RequestListener {
  const handler = createMcpHandler(({ requestInfo }) => {
    const subject = requestInfo?.headers.get("x-identity-subject") ?? "";
    return albumServer(albums, decodeURIComponent(subject));
  });
  return listenerFor((request) => handler.fetch(request));
}

function albumServer(albums: Albums, subject: string): McpServer {
  const server = new McpServer({ name: "Photo album", version: "1.0.0" });
  const inputSchema = z.object({ id: z.string() });
  const missing = { ...result("There is no such photo in your album."), isError: true };

  server.registerTool("list_photos", { description: "Lists your photos." }, () =>
    result(JSON.stringify(albums.list(subject).map(({ id, title }) => ({ id, title })))),
  );
  server.registerTool("get_photo", { description: "Gets one photo.", inputSchema }, ({ id }) => {
    const photo = albums.list(subject).find((candidate) => candidate.id === id);
    return photo ? result(JSON.stringify(photo)) : missing;
  });
  server.registerTool("delete_photo", { description: "Deletes a photo.", inputSchema }, ({ id }) =>
    albums.remove(subject, id) ? result("Deleted.") : missing,
  );
  return server;
}

function result(text: string): CallToolResult {
  return { content: [{ type: "text", text }] };
}
