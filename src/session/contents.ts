/** What a session holds, and its way into JSON with nothing lost. */

export interface Contents {
  data: Record<string, unknown>;
  flashes: string[];
}

export const EMPTY = '{"data":{},"flashes":[]}';

/** Deeper than any real session, so a cycle ends here too. */
const MAX_DEPTH = 64;

/** The contents as JSON. Throws for a value that would come back as something else. */
export function toText({ data, flashes }: Contents): string {
  checkValue(data, []);
  return JSON.stringify({ data, flashes });
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

/** The contents among the members of a cookie or a record, if it has any. */
export function contentsIn({ data, flashes }: Record<string, unknown>): Contents | undefined {
  return isRecord(data) && Array.isArray(flashes) ? { data, flashes } : undefined;
}

/** Of `after`, only the members of `data` and the messages that `before` does not have. */
export function additions(before: Contents, after: Contents): Contents {
  const changed = Object.entries(after.data)
    .filter(([name, value]) => JSON.stringify(value) !== JSON.stringify(before.data[name]));
  return {
    data: Object.fromEntries(changed),
    flashes: after.flashes.filter((text) => !before.flashes.includes(text)),
  };
}

function checkValue(value: unknown, path: (string | number)[]): void {
  if (value === null || typeof value === "string" || typeof value === "boolean") return;
  if (Number.isFinite(value)) return;
  if (path.length === MAX_DEPTH) {
    throw refusal(path.slice(0, 1), `circular, or nested more than ${MAX_DEPTH} deep`);
  }
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) checkMember(value[index], index, path);
    if (Object.keys(value).length > value.length) {
      throw refusal(path, "an array with named members");
    }
    return;
  }
  if (!isRecord(value)) throw refusal(path, kindOf(value));
  if (Object.getOwnPropertySymbols(value).length > 0) throw refusal(path, "keyed by a symbol");
  for (const name of Object.keys(value)) {
    // A member that is `undefined` reads the same once JSON has left it out.
    if (value[name] !== undefined) checkMember(value[name], name, path);
  }
}

function checkMember(value: unknown, key: string | number, path: (string | number)[]): void {
  path.push(key);
  checkValue(value, path);
  path.pop();
}

function kindOf(value: unknown): string {
  if (value === undefined || typeof value === "number") return String(value);
  if (typeof value !== "object") return `a ${typeof value}`;
  return `an instance of ${value?.constructor?.name || "a class"}`;
}

function refusal(path: (string | number)[], kind: string): TypeError {
  const place = path.map((key) => typeof key === "number" ? `[${key}]` : `.${key}`).join("");
  return new TypeError(
    `session.data${place} is ${kind}, which JSON would not keep. Use strings, finite numbers, ` +
      "booleans, null, arrays and plain objects, such as date.toISOString() or [...set]",
  );
}
