// What the manual points at exists: files, headings, and the tests that SECURITY.md names.
import assert from "node:assert/strict";
import { existsSync, globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { ROOT } from "../../scripts/lib/paths.ts";

const read = (path: string): string => readFileSync(join(ROOT, path), "utf8");

/** A page without its fenced blocks, where `#` and brackets mean something else. */
const prose = (page: string): string => read(page).replace(/^( *)```.*?^\1```/gms, "");

/** Inline links and images that name no scheme. */
function relativeLinks(page: string): { text: string; target: string }[] {
  const withoutCode = prose(page).replace(/`[^`\n]*`/g, (code) => code.replaceAll("](", ""));
  return [...withoutCode.matchAll(/(?:\[([^[\]]*))?\]\(([^\s)]+)[^)]*\)/g)]
    .map(([, text = "", target = ""]) => ({ text, target }))
    .filter(({ target }) => !/^[a-z][a-z0-9+.-]*:/i.test(target));
}

/** The fragments that GitHub gives a page's headings. */
const anchors = (page: string): string[] =>
  [...prose(page).matchAll(/^#+ (.+)$/gm)].map(([, heading = ""]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );

function resolves(page: string, target: string): boolean {
  const [path, fragment] = target.split("#").map(decodeURIComponent);
  const file = path ? join(dirname(page), path) : page;
  return (
    existsSync(join(ROOT, file)) &&
    (!fragment || !file.endsWith(".md") || anchors(file).includes(fragment))
  );
}

/** The names that a file gives to `test`, with … for each part that is filled in. */
const testNames = (file: string): string[] =>
  [...read(file).matchAll(/^\s*test\(\s*(["`])(.*?)\1,/gm)].map(([, , name = ""]) =>
    name.replace(/\$\{.*?\}( \$\{.*?\})*/g, "…"),
  );

for (const page of [
  "README.md",
  "SECURITY.md",
  ...globSync("docs/**/*.md", { cwd: ROOT }).sort(),
]) {
  test(`every relative link in ${page} leads to a file and a heading that exist`, () => {
    const broken = relativeLinks(page).filter(({ target }) => !resolves(page, target));
    assert.deepEqual(broken, []);
  });
}

test("every test that SECURITY.md names is in the file that it links to", () => {
  const named = relativeLinks("SECURITY.md").filter(({ target }) => target.endsWith(".test.ts"));
  assert.ok(named.length > 0, "SECURITY.md names no test");
  const missing = named.filter(({ text, target }) => !testNames(target).includes(text));
  assert.deepEqual(missing, []);
});
