// Reads which files of a Rust crate use which others, from `use` items and path expressions.
import { posix } from "node:path";

/** Gives a file's text, or undefined if there is no such file. */
export type Read = (file: string) => string | undefined;

/** Each file, with the files that it uses. */
export type Imports = Map<string, Set<string>>;

interface Module {
  file: string;
  parent: Module | undefined;
  children: Map<string, Module>;
  /** The names that `use` items bring in, with their paths. */
  names: Map<string, string[]>;
  /** The paths that it uses. */
  paths: string[][];
}

const COMMENT = /\/\/.*|\/\*[^]*?\*\//;
const RAW_STRING = /\b[bc]?r(?<hashes>#*)"[^]*?"\k<hashes>/;
const STRING = /"(?:\\[^]|[^"\\])*"/;
const CHARACTER = /'(?:\\.[^']*|[^'\\])'/;
const NOT_CODE = new RegExp(
  [COMMENT, RAW_STRING, STRING, CHARACTER].map((pattern) => pattern.source).join("|"),
  "gu",
);
const ONLY_IN_TESTS = /#\[cfg\((?:all\()?test\b[^\]]*\]/;
const USE_ITEM = /\b(pub\b\s*(?:\([^)]*\))?\s*)?\buse\s+([^;]+);/g;

/** Where the item or statement at the start of `code` ends. */
function endOfItem(code: string): number {
  let depth = 0;
  for (const { 0: mark, index } of code.matchAll(/[;()[\]{}]/g)) {
    if ("([{".includes(mark)) depth++;
    if (")]}".includes(mark)) depth--;
    if (depth < 0) return index;
    if (depth === 0 && ";}".includes(mark)) return index + 1;
  }
  return code.length;
}

function withoutTests(code: string): string {
  const attribute = ONLY_IN_TESTS.exec(code);
  if (!attribute) return code;
  const rest = code.slice(attribute.index + attribute[0].length);
  return code.slice(0, attribute.index) + withoutTests(rest.slice(endOfItem(rest)));
}

/** `a::{b, c::{self, d as e}}` brings in `a::b` as b, `a::c` as c and `a::c::d` as e. */
function flatten(tree: string): { name: string; path: string[] }[] {
  const innermost = /([\w:]*)\{([^{}]*)\}/;
  while (innermost.test(tree)) {
    tree = tree.replace(innermost, (_, prefix: string, members: string) =>
      splitList(members)
        .map((member) => prefix + member)
        .join(","),
    );
  }
  return splitList(tree).map((member) => {
    const [written, alias] = member.split(/\s+as\s+/);
    const path = written.replace(/::self$/, "").split("::");
    return { name: alias ?? path.at(-1)!, path };
  });
}

function splitList(list: string): string[] {
  return list
    .split(",")
    .map((member) => member.trim())
    .filter(Boolean);
}

/** Reads a file and, through its `mod` items, those below it. `folder` is where they are. */
function load(read: Read, file: string, folder: string, parent?: Module): Module {
  const code = withoutTests(read(file)!.replace(NOT_CODE, " "));
  const module: Module = { file, parent, children: new Map(), names: new Map(), paths: [] };

  for (const [, name] of code.matchAll(/\bmod (\w+);/g)) {
    const below = posix.join(folder, name);
    const child = [`${below}.rs`, `${below}/mod.rs`].find((it) => read(it) !== undefined);
    if (!child) throw new Error(`${file} declares the module ${name}, which has no file.`);
    module.children.set(name, load(read, child, below, module));
  }
  for (const [, isPublic, tree] of code.matchAll(USE_ITEM)) {
    const isIndex = isPublic && module.children.size > 0;
    for (const { name, path } of flatten(tree)) {
      module.names.set(name, path);
      if (!isIndex) module.paths.push(path);
    }
  }
  const body = code.replace(USE_ITEM, "").replace(/\bpub\(in [^)]*\)/g, "");
  for (const [path] of body.matchAll(/(?<![\w:.])\w+(?:::\w+)+/g)) {
    module.paths.push(path.split("::"));
  }
  return module;
}

/** The module that defines what a path names, behind any re-export. */
function definer(from: Module, path: string[], followed = new Set<string[]>()): Module {
  let module = from;
  for (const [index, name] of path.entries()) {
    const imported = module.names.get(name);
    if (name === "self") continue;
    if (name === "crate") {
      while (module.parent) module = module.parent;
    } else if (name === "super") {
      module = module.parent ?? module;
    } else if (module.children.has(name)) {
      module = module.children.get(name)!;
    } else if (imported && !followed.has(imported)) {
      return definer(module, [...imported, ...path.slice(index + 1)], followed.add(imported));
    } else {
      break;
    }
  }
  return module;
}

/** The imports of the crate whose lib.rs is in `folder`, without those of its tests. */
export function importsOf(read: Read, folder: string): Imports {
  const imports: Imports = new Map();
  const modules = [load(read, `${folder}/lib.rs`, folder)];
  for (const module of modules) {
    modules.push(...module.children.values());
    const used = new Set(module.paths.map((path) => definer(module, path).file));
    used.delete(module.file);
    imports.set(module.file, used);
  }
  return imports;
}
