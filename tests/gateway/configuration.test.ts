// The parser, the JSON Schema and the manual agree about edgewarden.toml.
import assert from "node:assert/strict";
import { globSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Ajv } from "ajv";
import { experimental_readRawConfig } from "wrangler";
import { readSource } from "../../scripts/build/bundle.ts";
import { ROOT } from "../../scripts/lib/paths.ts";
import { edgewarden, folder } from "../cli/support.ts";

const schema = JSON.parse(readSource("edgewarden.schema.json"));
const validate = new Ajv({ strictTypes: false }).compile(schema);

const check = (toml: string) => edgewarden("check", { cwd: folder({ "edgewarden.toml": toml }) });

/**
 * Wrangler's TOML parser, which saves a dependency. JSON turns a date into text, as an editor does.
 */
function parse(toml: string): unknown {
  const config = join(folder({ "example.toml": toml }), "example.toml");
  return JSON.parse(JSON.stringify(experimental_readRawConfig({ config }).rawConfig));
}

// A block with another file's title, or of policy cases, is no configuration.
const EXAMPLE = /^( *)```toml(?: title="edgewarden\.toml")?\n(?!\[\[case\]\])(.*?)^\1```/gms;
const examples = globSync(["README.md", "docs/*.md"], { cwd: ROOT }).flatMap((page) =>
  [...readSource(page).matchAll(EXAMPLE)].map((block, index) => [
    `example ${index + 1} of ${page}`,
    block[2],
  ]),
);

for (const [name, toml] of [
  ["the demo's configuration", readSource("edgewarden.toml")],
  ...examples,
]) {
  test(`${name} loads and fits the schema`, async () => {
    const { code, stderr } = await check(toml);
    assert.equal(code, 0, stderr);
    assert.ok(validate(parse(toml)), JSON.stringify(validate.errors));
  });
}

interface Table {
  keys: string[];
  /** A configuration with this key in the table. */
  around(key: string): string;
}

/** Every table of the schema that has a fixed set of keys, by its dotted name. */
function* tablesOf(
  written: any,
  name: string,
  wrap: (entry: string) => string,
): Generator<[string, Table]> {
  const resolve = (node: any) =>
    node?.$ref ? schema.definitions[node.$ref.split("/").at(-1)] : node;
  const node = resolve(written);
  const inside =
    (key: string, open = "{ ", close = " }") =>
    (entry: string) =>
      wrap(`${key} = ${open}${entry}${close}`);
  const keys = node.properties ? Object.keys(node.properties) : resolve(node.propertyNames)?.enum;
  if (keys) yield [name, { keys, around: (key) => wrap(`${key} = 1`) }];
  for (const [key, child] of Object.entries<any>(node.properties ?? {})) {
    assert.ok(child.description, `${name}.${key} has no description`);
    yield* child.items
      ? tablesOf(child.items, `${name}.${key}`, inside(key, "[{ ", " }]"))
      : tablesOf(child, `${name}.${key}`, inside(key));
  }
  if (node.additionalProperties)
    yield* tablesOf(node.additionalProperties, `${name}.NAME`, inside("name"));
}
const tables = [...tablesOf(schema, "file", (entry) => entry)];

for (const [name, { keys, around }] of tables) {
  test(`the schema has exactly the parser's keys for ${name}`, async () => {
    const toml = around("zzzzzzzzzzzz");
    const { stderr } = await check(toml);
    assert.deepEqual(
      /Use one of: (.+)/.exec(stderr)?.[1].split(", ").sort(),
      keys.toSorted(),
      stderr,
    );
    assert.equal(validate(parse(toml)), false);
  });
}

test("the manual has examples, and names every key", () => {
  assert.ok(examples.length >= 10);
  const manual = readSource("docs/configuration.md") + readSource("docs/outside-issuers.md");
  const keys = tables
    .filter(([name]) => !name.startsWith("file.errors."))
    .flatMap(([, table]) => table.keys);
  assert.deepEqual(
    keys.filter((key) => !new RegExp(`[\`[.]${key}[\`\\].]`).test(manual)),
    [],
  );
});

const ORIGIN = `[origins.api]\nurl = "https://api.example.com"\n`;
const ROUTE = `${ORIGIN}[[routes]]\npath = "/a/**"\n`;
const OPEN = `${ROUTE}access = "permitAll"\n`;
/** The text, what the message says, and the text that the caret stands under. */
const MISTAKES: Record<string, [string, RegExp, string]> = {
  "an unknown function": [
    `${ROUTE}access = "isUser() and hasRol('A')"`,
    /line 5: .*hasRole/,
    "hasRol(",
  ],
  "a variable that the path lacks": [
    `${ROUTE}access = "#name == authentication.name"`,
    /line 5: .*name/,
    "#name",
  ],
  "a route with no rule": [ROUTE, /line 3: this route needs an `access` rule/, "[[routes]]"],
  "a misspelt origin": [`${OPEN}origin = "apii"`, /line 6: .*Did you mean `api`/, '"apii"'],
  "an issuer that is not defined": [
    `${OPEN}issuers = ["google"]`,
    /line 6: unknown issuer/,
    '"google"',
  ],
  "text in place of a list": [`${OPEN}methods = "GET"`, /line 6: .*list/, '"GET"'],
  "a prefix that the path lacks": [
    `${OPEN}strip_prefix = "/b"`,
    /line 6: `strip_prefix` must/,
    '"/b"',
  ],
  "credentials for any site": [
    `${OPEN}cors = { origins = ["*"], credentials = true }`,
    /line 3: .*List the origins/,
    "[[routes]]",
  ],
  "a duration out of range": [`${ORIGIN}timeout = "2h"`, /line 3: .*"1s" to "1h"/, '"2h"'],
  "a claim header that is taken": [
    `[identity.claims]\nAuthorization = "x"`,
    /line 2: .*already has a use/,
    "Authorization",
  ],
  "keys over plain HTTP": [
    `[issuers.a]\nissuer = "a"\naudience = "b"\njwks_url = "http://example.com/k"`,
    /line 4: .*https/,
    '"http://',
  ],
  "an issuer with no audience": [
    `[issuers.a]\nissuer = "https://example.com"`,
    /line 1: .*`audience` is missing/,
    "",
  ],
};
for (const [name, [toml, message, marked]] of Object.entries(MISTAKES)) {
  test(`${name} is reported at its place`, async () => {
    const { code, stderr } = await check(toml);
    assert.equal(code, 1);
    assert.match(stderr, message);
    const [quoted, caret] = stderr.trimEnd().split("\n").slice(-2);
    assert.ok(quoted.startsWith(marked, caret.indexOf("^")), stderr);
  });
}
