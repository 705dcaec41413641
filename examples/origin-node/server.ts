// An origin that serves only what comes through Edgewarden, and greets the caller.
import { createServer } from "node:http";
import { verifier } from "./verify.ts";

const { ISSUER, AUDIENCE, PORT = "3000" } = process.env;
if (!ISSUER || !AUDIENCE)
  throw new Error(
    "Set ISSUER to Edgewarden's URL, and AUDIENCE to this origin's `url` in edgewarden.toml.",
  );
const callerOf = verifier(ISSUER, AUDIENCE);

createServer(async (request, response) => {
  const caller = await callerOf(request).catch(() => undefined);
  response.writeHead(caller ? 200 : 403, { "content-type": "text/plain; charset=utf-8" });
  response.end(
    caller
      ? `Hello, ${caller.user ?? caller.client ?? "stranger"}\n`
      : "Come through the gateway.\n",
  );
}).listen(Number(PORT), "127.0.0.1", () => console.log(`Listening on port ${PORT}`));
