// The official MCP clients, given only the URL, use the demo's server through the demo's route.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { type TestContext, test } from "node:test";
import * as second from "@modelcontextprotocol/client";
import { Client as FirstClient } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport as FirstTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { readSource } from "../../scripts/build/bundle.ts";
import { ROOT } from "../../scripts/lib/paths.ts";
import { ensurePython, freePort } from "../support/index.ts";
import { LOOPBACK, startMcp } from "./support.ts";

const extras = readSource("demo/extras.toml");
const { w, url, addUser, approve, register } = await startMcp(
  extras.slice(extras.indexOf("[registration]")),
  { origin: "demo" },
);
const FOR_USERS = ["list_photos", "get_photo"];

/** What an app keeps for the SDK, with a person at the browser. */
function providerFor(user: { username: string }) {
  const kept: Record<string, any> = {};
  return {
    kept,
    redirectUrl: LOOPBACK,
    clientMetadata: { client_name: "Assistant", redirect_uris: [LOOPBACK] },
    clientInformation: () => kept.client,
    saveClientInformation: (client: unknown) => void (kept.client = client),
    tokens: () => kept.tokens,
    saveTokens: (tokens: unknown) => void (kept.tokens = tokens),
    codeVerifier: () => kept.verifier,
    saveCodeVerifier: (verifier: string) => void (kept.verifier = verifier),
    discoveryState: () => kept.discovery,
    saveDiscoveryState: (state: unknown) => void (kept.discovery = state),
    redirectToAuthorization: async (address: URL) =>
      void (kept.callback = await approve(address, user)),
  };
}

const INFO = { name: "test", version: "1.0.0" };
const secondSdk = (options?: second.ClientOptions) => ({
  client: (): any => new second.Client(INFO, options),
  Transport: second.StreamableHTTPClientTransport as any,
  finish: (transport: any, callback: URL) => transport.finishAuth(callback.searchParams),
});
const SDKS = {
  "1.x": {
    client: (): any => new FirstClient(INFO),
    Transport: FirstTransport as any,
    finish: (transport: any, callback: URL) =>
      transport.finishAuth(callback.searchParams.get("code")),
  },
  "2.x": secondSdk(),
  "2.x on the newest protocol": secondSdk({ versionNegotiation: { mode: "auto" } }),
};

for (const [version, sdk] of Object.entries(SDKS)) {
  async function connect(t: TestContext, user: { username: string }) {
    const authProvider = providerFor(user);
    const transport = new sdk.Transport(new URL(url), { authProvider });
    await assert.rejects(sdk.client().connect(transport));
    await sdk.finish(transport, authProvider.kept.callback);
    const client = sdk.client();
    await client.connect(new sdk.Transport(new URL(url), { authProvider }));
    t.after(() => client.close());
    const tools = async () => (await client.listTools()).tools.map((tool: any) => tool.name);
    return { client, tools, kept: authProvider.kept };
  }

  test(`the TypeScript client ${version} registers, signs in, lists, calls and refreshes`, async (t) => {
    const { client, tools, kept } = await connect(t, await addUser());
    assert.deepEqual(await tools(), FOR_USERS);
    await assert.rejects(client.callTool({ name: "delete_photo", arguments: { id: "1" } }));

    const { access_token } = kept.tokens;
    kept.tokens = { ...kept.tokens, access_token: "expired" };
    const { content } = await client.callTool({ name: "list_photos", arguments: {} });
    assert.equal(JSON.parse(content[0].text).length, 6);
    assert.ok(![access_token, "expired"].includes(kept.tokens.access_token));
  });

  test(`an administrator deletes a photo with the TypeScript client ${version}`, async (t) => {
    const { client, tools } = await connect(t, await addUser({ roles: ["ROLE_ADMIN"] }));
    assert.deepEqual(await tools(), [...FOR_USERS, "delete_photo"]);
    const { content } = await client.callTool({ name: "delete_photo", arguments: { id: "1" } });
    assert.equal(content[0].text, "Deleted.");
  });
}

function run(t: TestContext, command: string, args: string[]) {
  const child = spawn(command, args, {
    cwd: w.folder,
    env: { ...process.env, no_proxy: "127.0.0.1" },
    stdio: ["pipe", "pipe", "inherit"],
  });
  t.after(() => child.kill());
  return { child, lines: createInterface(child.stdout) };
}

test("the Python client registers, signs in, lists and calls", async (t) => {
  const script = join(import.meta.dirname, "python_client.py");
  const { child, lines } = run(t, await ensurePython(), [script, url, LOOPBACK]);
  const output = lines[Symbol.asyncIterator]();
  const nextLine = async () =>
    (await output.next()).value ?? assert.fail("The Python client stopped; its error is above.");
  child.stdin.end(`${await approve(await nextLine(), await addUser())}\n`);
  const { tools, photos } = JSON.parse(await nextLine());
  assert.deepEqual([tools, photos.length], [FOR_USERS, 6]);
});

test("the conformance package's authorization scenarios pass", async (t) => {
  const port = String(await freePort());
  const { client_id } = (await register()).body;
  const program = join(ROOT, "node_modules/@modelcontextprotocol/conformance/dist/index.js");
  const options = ["--url", w.issuer, "--client-id", client_id, "--port", port, "--resource", url];
  const { child, lines } = run(t, process.execPath, [program, "authorization", ...options]);
  const ended = once(child, "close");
  const output: string[] = [];
  for await (const line of lines) {
    output.push(line);
    const address = /http\S*\/oauth\/authorize\?\S+/.exec(line)?.[0];
    if (address) await fetch(await approve(address, await addUser()));
  }
  assert.equal((await ended)[0], 0, output.join("\n"));
  assert.match(output.join("\n"), /Total: [1-9]\d* passed, 0 failed/);
});
