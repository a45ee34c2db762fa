/** The parts of Standard Schema and Standard JSON Schema (version 1) that are used here. */

/** One thing that is wrong with a value. */
export interface SchemaIssue {
  /** What is wrong. */
  readonly message: string;
  /** Where, from the outside in. */
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

/** @internal What a schema makes of a value. */
export type SchemaResult<Output> =
  | { readonly value: Output; readonly issues?: undefined }
  | { readonly issues: readonly SchemaIssue[] };

/** A schema of any library that follows Standard Schema, such as zod, valibot or ArkType. */
export interface StandardSchema<Input = unknown, Output = Input> {
  /** The standard's interface. */
  readonly "~standard": {
    readonly validate: (value: unknown) => SchemaResult<Output> | Promise<SchemaResult<Output>>;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

export type JsonSchema = Record<string, unknown>;

export function isSchema(value: unknown): value is StandardSchema {
  return typeof (value as Partial<StandardSchema> | undefined)?.["~standard"]?.validate ===
    "function";
}

/** What `schema` takes or gives, as JSON Schema. Throws if it cannot describe itself. */
export function describe(schema: StandardSchema, side: "input" | "output"): JsonSchema {
  const { jsonSchema } = schema["~standard"] as {
    jsonSchema?: Record<typeof side, (options: { target: string }) => JsonSchema>;
  };
  if (!jsonSchema) {
    throw new TypeError(
      "it has no Standard JSON Schema (wrap a valibot schema in toStandardJsonSchema)",
    );
  }
  return jsonSchema[side]({ target: "draft-2020-12" });
}

/** `schema` and all that it refers to or is combined from. `root` holds the definitions. */
export function variants(
  schema: unknown,
  root: JsonSchema,
  seen = new Set<unknown>(),
): JsonSchema[] {
  if (typeof schema !== "object" || schema === null || seen.has(schema)) return [];
  seen.add(schema);
  const { $ref, anyOf, oneOf, allOf } = schema as JsonSchema;
  const name = typeof $ref === "string" ? $ref.replace("#/$defs/", "") : undefined;
  const referred = name === undefined
    ? []
    : name === "#"
    ? root
    : (root.$defs as JsonSchema | undefined)?.[name];
  return [
    schema as JsonSchema,
    ...[referred, anyOf, oneOf, allOf].flat().flatMap((part) => variants(part, root, seen)),
  ];
}

/** The fields of an object schema, and whether each is required. */
export function fieldsOf(root: JsonSchema): Map<string, { schema: JsonSchema; required: boolean }> {
  const all = variants(root, root);
  const isChoice = all.some((part) => part.anyOf ?? part.oneOf);
  return new Map(
    all.flatMap(({ properties = {}, required = [] }) =>
      Object.entries(properties as Record<string, JsonSchema>)
        .map(([name, schema]) =>
          [name, { schema, required: !isChoice && (required as string[]).includes(name) }] as const
        )
    ),
  );
}
