// From the packed tarball to a guarded origin, in a folder outside the checkout with no Rust on
// PATH.
import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync, readFileSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { ROOT } from "../../scripts/lib/paths.ts";
import { start, stop, which } from "../../scripts/lib/process.ts";
import { offlineEnvironment } from "../../scripts/lib/wrangler.ts";
import { freePort, startOrigin } from "../support/index.ts";
import { execute, folder } from "./support.ts";

/** A PATH with Node, npm and a shell, and nothing else. */
function pathWithoutRust() {
  const bin = folder();
  symlinkSync(process.execPath, join(bin, "node"));
  for (const tool of ["npm", "npx", "sh"]) symlinkSync(which(tool)!, join(bin, tool));
  return bin;
}

async function succeed(command, options) {
  const [program, ...args] = command.split(" ");
  const { code, stdout, stderr } = await execute(program, args, options);
  assert.equal(code, 0, `${command}\n${stdout}${stderr}`);
  return stdout;
}

test("an operator with only Node installs the package, guards an origin and can deploy", async (t) => {
  const [cwd, PATH] = [folder({ "package.json": '{ "private": true }' }), pathWithoutRust()];
  // The other tests are running what is in dist/, so it is packed as it is.
  await succeed(`npm pack --pack-destination ${cwd}`, {
    cwd: ROOT,
    env: { ...process.env, EDGEWARDEN_SKIP_BUILD: "1" },
  });
  const tarball = readdirSync(cwd).find((name) => name.endsWith(".tgz"));
  // `npm test` points these at the checkout.
  const outside = Object.entries(process.env).filter(
    ([name]) => !/^npm_(config_local_prefix|package_|lifecycle_)/.test(name),
  );
  await succeed(`npm install --prefer-offline --no-audit --no-fund ./${tarball}`, {
    cwd,
    env: { ...Object.fromEntries(outside), PATH },
  });

  const origin = await startOrigin();
  t.after(() => origin.stop());
  const url = `http://127.0.0.1:${await freePort()}`;
  const operator = {
    cwd,
    env: { ...offlineEnvironment(folder()), PATH, npm_config_offline: "true", EDGEWARDEN_URL: url },
  };
  await succeed(`npx edgewarden init --origin ${origin.url}`, operator);
  const schema = /^#:schema (.+)$/m.exec(readFileSync(join(cwd, "edgewarden.toml"), "utf8"))![1];
  assert.ok(existsSync(join(cwd, schema)), schema);

  const where = [
    "--ip",
    "127.0.0.1",
    "--port",
    new URL(url).port,
    "--inspector-ip",
    "127.0.0.1",
    "--inspector-port",
    "0",
  ];
  const dev = start("npx", ["wrangler", "dev", ...where], { ...operator, stdout: "pipe" });
  t.after(() => stop(dev));
  const ready = new Promise((resolve) =>
    createInterface(dev.stdout!).on("line", (line) => line.includes("Ready on") && resolve(true)),
  );
  assert.equal(await Promise.race([ready, once(dev, "exit")]), true, "wrangler dev stopped");

  assert.deepEqual(
    JSON.parse(await succeed("npx edgewarden client list --json", operator)).items,
    [],
  );
  const { secret } = JSON.parse(
    await succeed("npx edgewarden client create my-service --scope api --json", operator),
  );
  const token = (
    await succeed("npx edgewarden token get my-service", { ...operator, input: secret })
  ).trim();
  assert.equal((await fetch(`${url}/orders`)).status, 401);
  assert.equal(origin.requests.length, 0);
  assert.equal(
    (await fetch(`${url}/orders`, { headers: { authorization: `Bearer ${token}` } })).status,
    200,
  );
  assert.equal(origin.last().headers["x-identity-client"], "my-service");

  await stop(dev);
  assert.match(await succeed("npx wrangler deploy --dry-run", operator), /EDGEWARDEN_KV/);
});
