/**
 * The fields of a query or a form, as a schema's input. On the wire they are all text or files, so
 * only the schema can say which is an array, which is JSON, and which blank means "not given".
 */

import {
  type Fields,
  type Hint,
  type Hints,
  outputOf,
  Reading,
  refusedIn,
  type Result,
} from "./reading.ts";
import {
  carrierOf,
  choicesOf,
  describe,
  fieldsOf,
  type JsonSchema,
  keysOf,
  type StandardSchema,
} from "./standard.ts";
import type { Steps } from "./steps.ts";

function hintsOf(schema: StandardSchema): Hints {
  let root: JsonSchema;
  try {
    root = describe(schema, "input");
  } catch {
    return undefined;
  }
  const hints = new Map<string, Hint>();
  for (const [name, field] of fieldsOf(root)) {
    const types = choicesOf(field.schema, root).map((choice) => choice.type);
    hints.set(name, {
      isArray: types.includes("array"),
      isNumber: !types.includes("string") &&
        (types.includes("number") || types.includes("integer")),
      isJson: carrierOf(field.schema, root) === "json",
    });
  }
  return hints;
}

/** The fields of a form. A file input that was left untouched is absent. */
export function fieldsOfForm(form: FormData): Fields {
  const fields: Record<string, unknown[]> = Object.create(null);
  for (const [name, value] of form) {
    if (typeof value !== "string" && value.name === "" && value.size === 0) continue;
    (fields[name] ??= []).push(value);
  }
  return fields;
}

/** Checks fields against `schema`. Only the parts of a multipart form may hold JSON. */
export function fieldChecker(
  schema: StandardSchema,
): (fields: Fields, isMultipart: boolean) => Steps<Result> {
  let described: { hints: Hints } | undefined;
  return function* (fields, isMultipart) {
    const { hints } = described ??= { hints: hintsOf(schema) };
    const check = (given: Fields): Steps<Result> =>
      new Reading(schema, hints, isMultipart).check(given);
    const listed = Object.keys(fields).filter((name) => name.endsWith("[]"));
    if (listed.length === 0) return yield* check(fields);
    if (hints) {
      const meant = listed.filter((name) => !hints.has(name) && hints.get(bare(name))?.isArray);
      return yield* check(withoutBrackets(fields, meant));
    }

    const asSent = yield* check(fields);
    const lost = listed.filter((name) => outputOf(asSent, name) === undefined);
    if (lost.length === 0) return asSent;
    const renamed = yield* check(withoutBrackets(fields, lost));
    const refused = refusedIn(renamed);
    const isBetter = renamed.issues
      ? !lost.some((name) => refused.has(name)) && lost.some((name) => isList(renamed, bare(name)))
      : lost.some((name) => isList(renamed, bare(name)));
    return isBetter ? renamed : asSent;
  };
}

/** Gives headers, which arrive in lower case, the names that `schema` has for them. */
export function headerSpeller(
  schema: StandardSchema,
): (headers: Record<string, string>) => Record<string, string> {
  let names: string[] | undefined;
  return (headers) => {
    names ??= [...hintsOf(schema)?.keys() ?? []].filter((name) => name !== name.toLowerCase());
    if (names.length === 0) return headers;
    const respelled = Object.assign(Object.create(null), headers);
    for (const name of names) {
      const value = headers[name.toLowerCase()];
      if (value !== undefined) respelled[name] = value;
    }
    return respelled;
  };
}

function bare(name: string): string {
  return name.slice(0, -"[]".length);
}

function withoutBrackets(fields: Fields, names: readonly string[]): Fields {
  const renamed: Fields = Object.assign(Object.create(null), fields);
  for (const name of names) {
    renamed[bare(name)] = [...fields[bare(name)] ?? [], ...fields[name]];
    delete renamed[name];
  }
  return renamed;
}

/** Whether the schema has taken the field `name` for an array, as far as a result can show it. */
function isList(result: Result, name: string): boolean {
  if (result.issues) {
    return !result.issues.some((issue) => issue.path?.length === 1 && keysOf(issue)[0] === name);
  }
  const output = outputOf(result, name);
  return Array.isArray(output) ? output.length > 0 : output instanceof Set;
}
