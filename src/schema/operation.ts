/** One route as an OpenAPI operation. */

import { reasonPhrase } from "../protocol/errors.ts";
import { MULTIPART, URL_ENCODED } from "../protocol/form.ts";
import type { Components } from "./components.ts";
import { describe, fieldsOf, isSchema, type JsonSchema, type StandardSchema } from "./standard.ts";
import type { Schemas } from "./validate.ts";

const TEXT = { type: "string" };
const PROBLEM = {
  type: "object",
  required: ["title", "status", "errors"],
  properties: {
    type: TEXT,
    title: TEXT,
    status: { type: "integer" },
    detail: TEXT,
    errors: {
      type: "array",
      items: {
        type: "object",
        required: ["in", "path", "message"],
        properties: {
          in: { enum: ["params", "query", "headers", "body"] },
          path: TEXT,
          message: TEXT,
        },
      },
    },
  },
};

/** One OpenAPI path, and the route's own names for its params, in order. */
export interface Template {
  readonly path: string;
  readonly names: readonly string[];
}

/** What the `validate` calls of one route say about it. */
export class Operation {
  readonly #components: Components;
  readonly #warn: (message: string) => void;
  readonly #params = new Map<string, JsonSchema>();
  readonly #parameters = new Map<string, JsonSchema>();
  readonly #notes: JsonSchema = {};
  #body: JsonSchema | undefined;
  #responses: JsonSchema = { 200: { description: "OK" } };
  #validates = false;

  constructor(all: readonly Schemas[], components: Components, warn: (message: string) => void) {
    this.#components = components;
    this.#warn = warn;
    for (const schemas of all) this.#add(schemas);
  }

  #describe(name: string, schema: StandardSchema, side: "input" | "output"): JsonSchema {
    try {
      return describe(schema, side);
    } catch (error) {
      this.#warn(
        `the ${name} schema is left open, since it cannot describe itself: ${
          (error as Error).message
        }`,
      );
      return {};
    }
  }

  #whole(name: string, schema: StandardSchema, side: "input" | "output"): JsonSchema {
    const root = this.#describe(name, schema, side);
    return this.#components.adopt(root)(root);
  }

  #addFields(part: string, place: string, given: StandardSchema): void {
    const root = this.#describe(part, given, "input");
    const embed = this.#components.adopt(root);
    for (const [name, field] of fieldsOf(root)) {
      const schema = embed(field.schema);
      const parameter = { name, in: place, required: field.required, schema };
      if (place === "path") this.#params.set(name, schema);
      else this.#parameters.set(`${place} ${name}`, parameter);
    }
  }

  #add({ params, query, headers, body, response, summary, description, tags }: Schemas): void {
    Object.assign(
      this.#notes,
      summary && { summary },
      description && { description },
      tags && { tags },
    );
    this.#validates ||= Boolean(params ?? query ?? headers ?? body);
    if (params) this.#addFields("params", "path", params);
    if (query) this.#addFields("query", "query", query);
    if (headers) this.#addFields("headers", "header", headers);
    if (body) this.#body = this.#whole("body", body, "input");
    if (!response) return;
    this.#responses = Object.fromEntries(
      Object.entries(isSchema(response) ? { 200: response } : response).map((
        [status, schema],
      ) => [status, {
        description: reasonPhrase(Number(status), status),
        ...(schema &&
          {
            content: { "application/json": { schema: this.#whole("response", schema, "output") } },
          }),
      }]),
    );
  }

  at({ path, names }: Template, method: string): Record<string, unknown> {
    const inPath = [...path.matchAll(/\{(.*?)\}/g)]
      .map(([, name], index) => ({
        name,
        in: "path",
        required: true,
        schema: this.#params.get(names[index]) ?? TEXT,
      }));
    const parameters = [...inPath, ...this.#parameters.values()];
    const schema = method === "get" || method === "head" ? undefined : this.#body;
    const hasFiles = /"format":"binary"|"contentMediaType"/.test(JSON.stringify(schema ?? {}));
    const types = hasFiles ? [MULTIPART] : ["application/json", URL_ENCODED];
    if (this.#validates) this.#components.schemas.ValidationProblem = PROBLEM;
    const invalid = {
      description: "The request is not valid",
      content: {
        "application/problem+json": { schema: { $ref: "#/components/schemas/ValidationProblem" } },
      },
    };
    return {
      ...this.#notes,
      ...(parameters.length > 0 && { parameters }),
      ...(schema &&
        {
          requestBody: {
            required: true,
            content: Object.fromEntries(types.map((type) => [type, { schema }])),
          },
        }),
      responses: { ...(this.#validates && { 422: invalid }), ...this.#responses },
    };
  }
}
