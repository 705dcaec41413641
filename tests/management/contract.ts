// Calls the management API, and holds each request and answer to docs/openapi.json.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { Ajv2020 } from "ajv/dist/2020.js";
import type { Answer, CallOptions, Client } from "../support/client.ts";

export const spec = JSON.parse(
  readFileSync(new URL("../../docs/openapi.json", import.meta.url), "utf8"),
);
const ajv = new Ajv2020({ allErrors: true });
ajv.addVocabulary(Object.keys(spec));
ajv.addSchema(spec, "spec");

export const OPERATIONS = Object.entries<any>(spec.paths).flatMap(([template, item]) =>
  Object.keys(item)
    .filter((method) => item[method].operationId)
    .map((method) => ({
      id: item[method].operationId as string,
      method: method.toUpperCase(),
      template,
      pattern: new RegExp(`^${template.replaceAll(/\{\w+\}/g, "[^/]+")}$`),
      pointer: `/paths/${template.replaceAll("/", "~1")}/${method}`,
    })),
);

function at(pointer: string) {
  return pointer
    .split("/")
    .slice(1)
    .reduce((node, step) => node?.[step.replaceAll("~1", "/")], spec);
}

const follow = (pointer: string): string => at(pointer)?.$ref?.slice(1) ?? pointer;

function assertFits(pointer: string, value: unknown) {
  const validate = ajv.getSchema(`spec#${encodeURI(pointer)}`);
  assert.ok(validate, `The document has no ${pointer}.`);
  assert.ok(
    validate(value),
    `${pointer}: ${JSON.stringify(validate.errors)} in ${JSON.stringify(value)}`,
  );
}

export class CheckedApi {
  /** The operations that have succeeded. */
  readonly exercised = new Set<string>();
  readonly #worker: Client;

  constructor(worker: Client) {
    this.#worker = worker;
  }

  async attempt(
    method: string,
    path: string,
    json?: unknown,
    options?: CallOptions,
  ): Promise<Answer> {
    const operation = OPERATIONS.find(
      (known) => known.method === method && known.pattern.test(`/${path.split("?")[0]}`),
    );
    assert.ok(operation, `${method} ${path} is not in the document.`);
    const answer = await this.#worker.tryAdmin(method, path, json, options);
    const response = follow(
      `${operation.pointer}/responses/${answer.status < 400 ? answer.status : "default"}`,
    );
    assert.ok(at(response), `${operation.id} does not document ${answer.status}.`);
    if (at(response).content)
      assertFits(`${response}/content/application~1json/schema`, answer.body);
    else assert.equal(answer.body, "");
    for (const name of Object.keys(at(response).headers ?? {}))
      assertFits(`${follow(`${response}/headers/${name}`)}/schema`, answer.headers.get(name));
    if (answer.status < 400) {
      if (json !== undefined)
        assertFits(
          `${follow(`${operation.pointer}/requestBody`)}/content/application~1json/schema`,
          json,
        );
      this.exercised.add(operation.id);
    }
    return answer;
  }

  /** The body of a call that must succeed. */
  async ok(method: string, path: string, json?: unknown, options?: CallOptions): Promise<any> {
    const { status, body } = await this.attempt(method, path, json, options);
    assert.ok(status < 300, `${method} ${path} answered ${status}: ${JSON.stringify(body)}`);
    return body;
  }

  async status(
    method: string,
    path: string,
    json?: unknown,
    options?: CallOptions,
  ): Promise<number> {
    return (await this.attempt(method, path, json, options)).status;
  }

  /** The items of every page. */
  async all(path: string, query: Record<string, string> = {}): Promise<any[]> {
    const { items, next } = await this.ok("GET", `${path}?${new URLSearchParams(query)}`);
    return next === null ? items : [...items, ...(await this.all(path, { ...query, after: next }))];
  }
}

export const ifMatch = (tag: string | number): CallOptions => ({
  headers: { "if-match": typeof tag === "number" ? `"${tag}"` : tag },
});
