// The build that a first `npm start` makes, with shell scripts standing in for the Rust tools.
import assert from "node:assert/strict";
import { chmodSync, readdirSync } from "node:fs";
import { delimiter, join } from "node:path";
import { test } from "node:test";
import { ROOT } from "../../scripts/lib/paths.ts";
import { execute, folder } from "../cli/support.ts";

/**
 * The installation and the compilation each wait for the other, so neither gets through alone. The
 * compilation then fails, which leaves the checkout's own build as it is.
 */
const CARGO = `#!/bin/sh
meet() {
  touch "$TOOLS/$1"
  for _ in $(seq 300); do
    if [ -e "$TOOLS/$2" ]; then return; fi
    sleep 0.1
  done
  echo "$1 ran alone"
  exit 1
}
case $1 in
fetch) echo "chatter of fetch" >&2 ;;
install) echo "chatter of install" >&2; meet installing building ;;
build) meet building installing; seq 50000; echo "the compiler's complaint" >&2; exit 101 ;;
esac
`;

test("a first build runs its steps together, and shows a tool's output only if it fails", async () => {
  const tools = folder({
    cargo: CARGO,
    // Asked where the target's standard library is, it names a folder that has files.
    rustc: '#!/bin/sh\necho "$TOOLS"\n',
    "wasm-bindgen": "#!/bin/sh\necho wasm-bindgen 0.0.0\n",
  });
  for (const tool of readdirSync(tools)) chmodSync(join(tools, tool), 0o755);

  const build = [join(ROOT, "scripts/build.ts"), "--worker"];
  const { code, stdout, stderr } = await execute(process.execPath, build, {
    env: {
      PATH: `${tools}${delimiter}${process.env.PATH}`,
      TOOLS: tools,
      EDGEWARDEN_CACHE: folder(),
      EDGEWARDEN_DIST: folder(),
    },
  });

  assert.equal(code, 1);
  assert.equal(stdout, "");
  assert.match(stderr, /^> Compiling edgewarden /m);
  assert.match(stderr, /^> Compiling wasm-bindgen /m);
  assert.doesNotMatch(stderr, /chatter|ran alone/);
  assert.match(
    stderr,
    /\n50000\nthe compiler's complaint\nerror: `cargo build .*\(exit code 101\)/,
  );
});
