/** Values as JSON text. */

export const JSON_TYPE = "application/json";

/** As the second argument of `JSON.stringify`. */
export type Replacer = ((key: string, value: unknown) => unknown) | readonly (string | number)[];

/** Returns `value` as JSON text, and throws for one that has none. */
export function toJson(value: unknown, replacer?: Replacer): string {
  const text = JSON.stringify(value, replacer as undefined);
  if (text !== undefined || value === undefined) return text ?? "null";
  const advice = typeof value === "function"
    ? ": register it as a handler, or call it and return its result"
    : "";
  throw new TypeError(`A ${typeof value} cannot be sent as JSON${advice}`);
}
