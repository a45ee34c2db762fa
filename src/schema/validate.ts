import { HttpError } from "../protocol/errors.ts";
import { MULTIPART, URL_ENCODED } from "../protocol/form.ts";
import type { Handler, Provides } from "../routing/handler.ts";
import { show } from "../base/options.ts";
import { ValidationError } from "../protocol/errors.ts";
import type { HttpRequest } from "../request/request.ts";
import { isJsonType, mediaTypeOf } from "../protocol/text.ts";
import {
  describe,
  fieldsOf,
  isSchema,
  type SchemaIssue,
  type SchemaResult,
  type StandardSchema,
  variants,
} from "./standard.ts";

/** What {@linkcode validate} checks, and what `openApi` says of the route. */
export interface Schemas {
  /** For the params of the path. */
  params?: StandardSchema;
  /** For the query's fields. */
  query?: StandardSchema;
  /** For the headers, with names in lower case. */
  headers?: StandardSchema;
  /** For a JSON or form body. */
  body?: StandardSchema;
  /** For the document only: the schema of a 200, or one for each status (`null` for no body). */
  response?: StandardSchema | Record<number, StandardSchema | null>;
  /** For the document only. */
  summary?: string;
  /** For the document only. */
  description?: string;
  /** For the document only. */
  tags?: readonly string[];
}

/** @internal The input or output types of the schemas that are checked. */
export type Infer<Given, Side extends "input" | "output"> = {
  [Part in keyof Given & ("params" | "query" | "headers" | "body")]: Given[Part] extends
    StandardSchema ? NonNullable<Given[Part]["~standard"]["types"]>[Side]
    : never;
};

const PARTS = ["params", "query", "headers", "body"] as const;
const NOTES = ["response", "summary", "description", "tags"];
/** A body of a million wrong items gets a short answer. */
const MAX_ERRORS = 100;

/** The schemas behind each handler that `validate` has made. */
export const schemasOf: WeakMap<object, Schemas> = new WeakMap();

type AnyRequest = HttpRequest<unknown, unknown>;
type Check = (req: AnyRequest) => SchemaResult<unknown> | Promise<SchemaResult<unknown>>;

/**
 * Checks a request against Standard Schemas, and puts their output in `req.valid`. A failure is a
 * 422 problem that lists each field.
 *
 * ```ts
 * import { Router } from "@x/http";
 * import { z } from "zod";
 *
 * const Note = z.object({ title: z.string() });
 * new Router().post("/notes", validate({ body: Note }), (req) => req.valid.body.title);
 * ```
 */
export function validate<Given extends Schemas>(
  schemas: Given,
): Handler<unknown, unknown> & Provides<unknown, Infer<Given, "output">, Infer<Given, "input">> {
  const stray = Object.keys(schemas).find((key) => ![...PARTS, ...NOTES].includes(key));
  if (stray !== undefined) {
    throw new TypeError(`validate takes { ${PARTS.join(", ")} }, not ${show(stray)}`);
  }
  const checks = PARTS.filter((part) => schemas[part] !== undefined).map((part) => {
    if (isSchema(schemas[part])) return [part, checkFor(part, schemas[part])] as const;
    throw new TypeError(`The ${part} of validate is not a Standard Schema`);
  });

  const handler: Handler<unknown, unknown> = async (req, _res, next) => {
    const errors: { in: string; path: string; message: string }[] = [];
    let failed = false;
    for (const [part, check] of checks) {
      const result = await check(req);
      if (!result.issues) (req.valid as Record<string, unknown>)[part] = result.value;
      else failed = true;
      for (const issue of result.issues?.slice(0, MAX_ERRORS - errors.length) ?? []) {
        errors.push({ in: part, path: keysOf(issue).join("."), message: issue.message });
      }
    }
    if (failed) throw new ValidationError(errors as ValidationError["errors"]);
    await next();
  };
  schemasOf.set(handler, schemas);
  return handler;
}

function keysOf({ path = [] }: SchemaIssue): string[] {
  return Array.from(path, (step) => String(typeof step === "object" ? step.key : step));
}

function checkFor(part: typeof PARTS[number], schema: StandardSchema): Check {
  const standard = schema["~standard"];
  if (part === "params") return (req) => standard.validate(req.params);
  if (part === "headers") return (req) => standard.validate(req.getHeaders());
  const checkFields = fieldChecker(schema);
  if (part === "query") return (req) => checkFields(req.queryAll);
  return async (req) => {
    const type = mediaTypeOf(req.getHeader("content-type"));
    if (type === URL_ENCODED || type === MULTIPART) {
      const fields: Record<string, unknown[]> = Object.create(null);
      for (const [name, value] of await req.form()) (fields[name] ??= []).push(value);
      return checkFields(fields);
    }
    if (isJsonType(type)) return standard.validate(await req.json());
    if ((await req.bytes()).length === 0) return standard.validate(undefined);
    throw new HttpError(
      415,
      `Send the body as application/json or a form, not ${
        type ? show(type) : "with no Content-Type"
      }`,
    );
  };
}

/** Checks fields that may repeat. A lone value is unwrapped, unless the schema wants an array. */
function fieldChecker(
  schema: StandardSchema,
): (fields: Record<string, unknown[]>) => Promise<SchemaResult<unknown>> {
  let described: string[] | undefined;
  return async (fields) => {
    const run = (arrays: readonly string[]): ReturnType<Check> => {
      const input: Record<string, unknown> = Object.create(null);
      for (const [name, values] of Object.entries(fields)) {
        input[name] = values.length === 1 ? values[0] : values;
      }
      for (const name of arrays) if (name in fields) input[name] = fields[name];
      return schema["~standard"].validate(input);
    };
    const result = await run(described ??= arrayFields(schema));
    // A schema with no JSON Schema can still say in its issues that it expected an array.
    const wanted = (result.issues ?? [])
      .filter((issue) =>
        issue.path?.length === 1 &&
        /^(?:an )?array$/i.test(String((issue as { expected?: unknown }).expected))
      )
      .map((issue) => keysOf(issue)[0]);
    return wanted.length > 0 ? await run([...described, ...wanted]) : result;
  };
}

function arrayFields(schema: StandardSchema): string[] {
  try {
    const root = describe(schema, "input");
    return [...fieldsOf(root)]
      .filter(([, field]) =>
        variants(field.schema, root).some(({ type }) => [type].flat().includes("array"))
      )
      .map(([name]) => name);
  } catch {
    return [];
  }
}
