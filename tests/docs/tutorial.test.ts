// Follows docs/tutorial.md block by block. Its ports become free ones, the packages are linked from
// the checkout, and in place of Cloudflare there are a dry run and the local server.
import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { ROOT } from "../../scripts/lib/paths.ts";
import { start, stop } from "../../scripts/lib/process.ts";
import { WRANGLER, offlineEnvironment } from "../../scripts/lib/wrangler.ts";
import { execute, folder } from "../cli/support.ts";
import { ADMIN_TOKEN, freePort, rawRequest, startWorker } from "../support/index.ts";
import { UserAgent } from "../support/user-agent.ts";

const PASSWORD = "alice's own password";
/** A fenced block, or a link that the reader opens. */
const STEP = /^```(\w+)(?: title="(.+?)")?\n(.*?)^```|<(http:.+?)>/gms;

/** A folder for PATH whose `npx` runs the two commands, and can fetch nothing. */
function tools(): string {
  const bin = folder();
  const script = `#!/bin/sh
case $1 in
  edgewarden) shift; exec node "${join(ROOT, "dist/cli.js")}" "$@" ;;
  wrangler) shift; exec node "${WRANGLER}" "$@" ;;
esac
exit 127`;
  writeFileSync(join(bin, "npx"), script, { mode: 0o755 });
  return bin;
}

function install(cwd: string, packages: string[]): void {
  mkdirSync(join(cwd, "node_modules"));
  const { name, version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  for (const wanted of [...packages, "wrangler"]) {
    const isOwn = wanted === `./${name}-${version}.tgz`;
    const source = isOwn ? ROOT : join(ROOT, "node_modules", wanted);
    symlinkSync(source, join(cwd, "node_modules", isOwn ? name : wanted));
  }
}

test("the tutorial's commands print what it says, from an empty folder to a deploy", async (t) => {
  const [port, apiPort] = [await freePort(), await freePort()];
  const local = `http://127.0.0.1:${port}`;
  const page = readFileSync(join(ROOT, "docs/tutorial.md"), "utf8").replace(
    /\b(8787|3000)\b/g,
    (usual) => String(usual === "8787" ? port : apiPort),
  );
  const cwd = folder();
  const env: NodeJS.ProcessEnv = {
    ...offlineEnvironment(folder()),
    PATH: [tools(), dirname(process.execPath), process.env.PATH].join(delimiter),
    EDGEWARDEN_URL: local,
    npm_config_offline: "true",
    npm_config_update_notifier: "false",
  };
  const browser = new UserAgent(local, (url, options) =>
    url.origin === local ? rawRequest(port, url.pathname + url.search, options) : undefined,
  );
  const statuses: number[] = [];
  let clientSecret = "";

  async function serve(command: string): Promise<string> {
    const server = start("sh", ["-c", command], { cwd, env, stdout: "pipe" });
    t.after(() => stop(server));
    const ready = new Promise((resolve) =>
      createInterface(server.stdout!).on("line", (line) => /Ready on/.test(line) && resolve(true)),
    );
    assert.equal(await Promise.race([ready, once(server, "exit")]), true, `${command} stopped`);
    return "";
  }

  async function run(block: string): Promise<string> {
    if (block === "node api.mjs\n") return serve(block);
    if (block === "npx wrangler dev\n")
      return serve(
        `${block.trim()} --ip 127.0.0.1 --port ${port} --inspector-ip 127.0.0.1 --inspector-port 0`,
      );
    const packages = /^npm install (.+)$/m.exec(block)?.[1];
    if (packages) install(cwd, packages.split(" "));
    const script = block
      .replace(/^npm install .+$|^npx wrangler secret put \w+$/gm, "")
      .replace(/^npx wrangler deploy$/m, "$& --dry-run")
      .replace("EDGEWARDEN_URL=https://auth.example.com", `EDGEWARDEN_URL=${local}`);
    const input = `${block.includes("token get") ? clientSecret : PASSWORD}\n`;
    const { code, stdout, stderr } = await execute("sh", ["-ec", script], { cwd, env, input });
    assert.equal(code, stdout.startsWith("Refused with") ? 1 : 0, `${block}${stdout}${stderr}`);
    clientSecret = /shown only this once: (\S+)/.exec(stdout)?.[1] ?? clientSecret;
    return stdout;
  }

  async function open(url: string): Promise<string> {
    let shown = await browser.visit(url);
    if (shown.document.querySelector("[name=password]"))
      shown = await browser.submit(shown, { username: "alice", password: PASSWORD });
    statuses.push(shown.status);
    return shown.text;
  }

  let printed = "";
  for (const [, language, file, block, link] of page.matchAll(STEP)) {
    if (link) {
      printed = await open(link);
    } else if (file) {
      const rest = file === "wrangler.toml" ? readFileSync(join(cwd, file), "utf8") : "";
      writeFileSync(join(cwd, file), block + rest);
    } else if (language === "sh") {
      printed = await run(block);
    } else {
      for (const line of block.trim().split("\n"))
        assert.ok(printed.includes(line), `"${line}" is not in:\n${printed}`);
    }
  }
  assert.deepEqual(statuses, [403, 200]);
});

test("the examples for clients, users and roles in docs/cli.md work on a new deployment", async () => {
  await using w = await startWorker();
  const page = readFileSync(join(ROOT, "docs/cli.md"), "utf8");
  const examples = [...page.matchAll(/^## (?:client|user|role)\n.*?^```sh\n(.*?)^```/gms)];
  const { code, stderr } = await execute(
    "sh",
    ["-ec", examples.map(([, block]) => block).join("")],
    {
      env: {
        PATH: [tools(), dirname(process.execPath), process.env.PATH].join(delimiter),
        EDGEWARDEN_URL: w.url,
        EDGEWARDEN_ADMIN_TOKEN: ADMIN_TOKEN,
        EDGEWARDEN_PASSWORD: PASSWORD,
      },
    },
  );
  assert.deepEqual([examples.length, code], [3, 0], stderr);
});
