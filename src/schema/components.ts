/** Moves the definitions of each JSON Schema into one OpenAPI document. */

import type { JsonSchema } from "./standard.ts";

const PREFIX = "#/components/schemas/";

/** A copy of `value` in which each `$ref` has gone through `rename`. */
function relink(value: unknown, rename: (ref: string) => string): unknown {
  if (Array.isArray(value)) return value.map((item) => relink(item, rename));
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map((
      [key, item],
    ) => [key, key === "$ref" && typeof item === "string" ? rename(item) : relink(item, rename)]),
  );
}

export class Components {
  readonly schemas: Record<string, unknown> = {};

  /** Takes in the definitions of `root`, and gives the way to embed `root` or any part of it. */
  adopt(root: JsonSchema): (part: JsonSchema) => JsonSchema {
    const bare = ({ $schema: _dialect, $defs: _definitions, ...rest }: JsonSchema): JsonSchema =>
      rest;
    const definitions = Object.entries((root.$defs ?? {}) as Record<string, JsonSchema>)
      .map(([name, schema]) => ({
        ref: `#/$defs/${name}`,
        name: name.replace(/[^\w.-]/g, "_"),
        schema,
      }));
    // In the document "#" is no longer the schema, so one that refers to itself needs a name.
    if (JSON.stringify(root).includes('"$ref":"#"')) {
      definitions.push({ ref: "#", name: "Recursive", schema: root });
    }

    // Two libraries, or an input and an output, may use one name for different things.
    for (let round = 1;; round++) {
      const suffix = round === 1 ? "" : `_${round}`;
      const names = new Map(definitions.map(({ ref, name }) => [ref, PREFIX + name + suffix]));
      const embed = (part: JsonSchema): JsonSchema =>
        relink(bare(part), (ref) => names.get(ref) ?? ref) as JsonSchema;
      const added = definitions.map(({ name, schema }) => [name + suffix, embed(schema)] as const);
      const clashes = added.some(([name, schema]) =>
        Object.hasOwn(this.schemas, name) &&
        JSON.stringify(this.schemas[name]) !== JSON.stringify(schema)
      );
      if (clashes) continue;
      Object.assign(this.schemas, Object.fromEntries(added));
      return embed;
    }
  }
}
