// docs/architecture.md says that imports never form a cycle. This holds every Rust file to that.
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { readIfPresent } from "../../scripts/lib/files.ts";
import { ROOT } from "../../scripts/lib/paths.ts";
import { type Imports, importsOf } from "./rust-imports.ts";

/** The shortest chain of imports that leads from a file back to it. */
function cycleThrough(imports: Imports, file: string): string[] | undefined {
  const chains = [[file]];
  const seen = new Set<string>();
  for (const chain of chains) {
    for (const next of imports.get(chain.at(-1)!)!) {
      if (next === file) return chain;
      if (seen.has(next)) continue;
      seen.add(next);
      chains.push([...chain, next]);
    }
  }
  return undefined;
}

/** Enough cycles to show every file that is in one. */
function cyclesOf(imports: Imports): string[] {
  const cycles: string[][] = [];
  for (const file of [...imports.keys()].sort()) {
    if (cycles.some((cycle) => cycle.includes(file))) continue;
    const cycle = cycleThrough(imports, file);
    if (cycle) cycles.push(cycle);
  }
  return cycles.map((cycle) => [...cycle, cycle[0]].join(" -> "));
}

for (const folder of ["src", "cli/src"]) {
  test(`the Rust files of ${folder}/ import one another in no cycle`, () => {
    const imports = importsOf((file) => readIfPresent(join(ROOT, file)), folder);
    assert.ok(
      [...imports.values()].some((used) => used.size > 0),
      "No import was found.",
    );
    assert.deepEqual(cyclesOf(imports), []);
  });
}

/** The cycles of a crate in which b.rs uses a/inner.rs, whose text is given. */
function cyclesWith(inner: string): string[] {
  const files: Record<string, string> = {
    "src/lib.rs": "mod a; mod b; pub use b::B;",
    "src/a/mod.rs": "mod inner; #[cfg(test)] mod tests; pub use inner::Inner; pub struct A;",
    "src/a/inner.rs": inner,
    "src/a/tests.rs": "use crate::b::B;",
    "src/b.rs": "use crate::a::Inner;",
  };
  return cyclesOf(importsOf((file) => files[file], "src"));
}

test("a cycle is found however the import is written", () => {
  for (const inner of [
    "use crate::b::B;",
    "use crate::B;",
    "use crate::{\n  a::A,\n  b::{self as other},\n};",
    "use super::super::b::*;",
    "fn f<'a>(_: &'a str) { let _ = '\"'; crate::b::g(\"//\"); }",
    "#[cfg(test)] mod tests { fn f() {} } fn g(_: crate::b::B) {}",
  ]) {
    assert.deepEqual(cyclesWith(inner), ["src/a/inner.rs -> src/b.rs -> src/a/inner.rs"], inner);
  }
});

test("tests, comments, strings and a folder's index make no cycle", () => {
  for (const inner of [
    "use super::A;",
    "#[cfg(test)] mod tests { fn f() { '}'; } use crate::b::B; }",
    "/// See [`crate::b::B`].\nfn f() {}",
    'const S: [&str; 2] = ["crate::b::B", r#"" crate::b::B"#];',
  ]) {
    assert.deepEqual(cyclesWith(inner), [], inner);
  }
});
