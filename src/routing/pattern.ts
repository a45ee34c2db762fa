/** Patterns: their syntax, and the plain rule for what they match. */

import { emptyRecord, NO_PARAMS } from "../exchange/exchange.ts";
import { show } from "../base/options.ts";
import { joinPath } from "../protocol/target.ts";

/** @internal A literal segment, decoded, or a param. */
export type Part = string | { readonly name: string };

/** What may follow the fixed segments. */
export type Tail =
  | { readonly kind: "none" }
  /** `/:name?` */
  | { readonly kind: "optional"; readonly name: string }
  /** `/lead*name`. The prefix of a `use` is one with no name, which captures nothing. */
  | { readonly kind: "rest"; readonly lead: string; readonly name: string | undefined }
  | { readonly kind: "regexp"; readonly regexp: RegExp };

export interface Pattern {
  /** As it was written, with the prefixes of its mounts. */
  readonly text: string;
  readonly parts: readonly Part[];
  readonly tail: Tail;
  /** Whether a trailing slash is optional. `parts` then has none. */
  readonly loose: boolean;
}

const NONE: Tail = { kind: "none" };
const ANYTHING: Tail = { kind: "rest", lead: "", name: undefined };
const NAME = /^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u;

export const EVERYWHERE: Pattern = { text: "", parts: [], tail: ANYTHING, loose: false };

function bad(text: unknown, fault: string): TypeError {
  return new TypeError(`Bad pattern ${show(text)}: ${fault}`);
}

/** Parses the pattern of a route. */
export function parsePattern(source: string | RegExp): Pattern {
  if (source instanceof RegExp) {
    // With these two flags a RegExp would carry its position from one request to the next.
    const regexp = new RegExp(source, source.flags.replace(/[gy]/g, ""));
    return { text: String(source), parts: [], tail: { kind: "regexp", regexp }, loose: false };
  }
  if (typeof source !== "string") throw bad(source, "it must be a string or a RegExp");
  if (!/^[/*]/.test(source)) throw bad(source, 'it must start with "/"');
  const segments = source.replace(/^\//, "").split("/");
  const tail = parseTail(source, segments.at(-1)!);
  if (tail !== NONE) segments.pop();
  const parts = segments.map((segment) => parsePart(source, segment));
  return checkNames({ text: source, parts, tail, loose: false });
}

/** Parses the prefix of a `use`, which matches whole segments and all below them. */
export function parsePrefix(source: string | RegExp): Pattern {
  const pattern = source === "" ? EVERYWHERE : parsePattern(source);
  const { parts, tail } = pattern;
  if (tail.kind === "none") {
    const text = pattern.text.replace(/\/$/, "");
    return {
      ...pattern,
      text,
      parts: parts.at(-1) === "" ? parts.slice(0, -1) : parts,
      tail: ANYTHING,
    };
  }
  if (tail.kind === "optional") throw bad(source, "a prefix cannot have an optional param");
  return pattern;
}

/** Parses the prefix of a mount, which must take up a known number of segments. */
export function parseMountPoint(source: string | RegExp): Pattern {
  const prefix = parsePrefix(
    typeof source === "string" ? source.replace(/(^|\/)\*$/, "$1") : source,
  );
  if (prefix.tail === ANYTHING) return prefix;
  throw bad(source, "a Router is mounted under plain segments and params");
}

function parseTail(source: string, segment: string): Tail {
  if (/^:.*\?$/.test(segment)) {
    return { kind: "optional", name: checkName(source, segment.slice(1, -1)) };
  }
  const star = segment.indexOf("*");
  if (star === -1) return NONE;
  const lead = segment.slice(0, star);
  const name = segment.slice(star + 1);
  if (lead.startsWith(":")) throw bad(source, 'a param cannot end in "*": write "*name"');
  if (name !== "" && !NAME.test(name)) throw bad(source, 'only a name may follow "*"');
  return { kind: "rest", lead: decodeLiteral(source, lead), name: name || "*" };
}

function parsePart(source: string, segment: string): Part {
  if (segment.includes("*")) throw bad(source, '"*" may only be in the last segment');
  if (/^:.*\?$/.test(segment)) throw bad(source, "only the last param may be optional");
  if (segment.startsWith(":")) return { name: checkName(source, segment.slice(1)) };
  const literal = decodeLiteral(source, segment);
  if (literal === "." || literal === "..") throw bad(source, "no path has a dot segment");
  return literal;
}

function decodeLiteral(source: string, literal: string): string {
  if (/[?#]/.test(literal)) {
    throw bad(source, "a pattern matches the path, with no query or fragment");
  }
  try {
    return decodeURIComponent(literal);
  } catch {
    throw bad(source, 'it has a broken escape; a literal "%" is "%25"');
  }
}

function checkName(source: string, name: string): string {
  if (NAME.test(name)) return name;
  throw bad(source, `${show(name)} is not a param name; a param takes up a whole segment`);
}

/** The names of the params, but for the groups of a RegExp. */
function paramNames({ parts, tail }: Pattern): string[] {
  const names = parts.flatMap((part) => typeof part === "string" ? [] : [part.name]);
  return "name" in tail && tail.name !== undefined ? [...names, tail.name] : names;
}

function checkNames(pattern: Pattern): Pattern {
  const repeated = paramNames(pattern).find((name, index, all) => all.indexOf(name) !== index);
  if (repeated === undefined) return pattern;
  throw bad(pattern.text, `the param ${show(repeated)} appears twice`);
}

/** `pattern` under `prefix`. With `ignoreSlash`, a trailing slash makes no difference to it. */
export function under(prefix: Pattern, pattern: Pattern, ignoreSlash: boolean): Pattern {
  // The "/" of a mounted router is the prefix itself, with or without a slash.
  const isMountRoot = pattern.text === "/" && prefix.parts.length > 0;
  const parts = [...prefix.parts, ...pattern.parts];
  const loose = ignoreSlash || isMountRoot;
  if (loose && pattern.tail === NONE && parts.at(-1) === "") parts.pop();
  const joint = prefix.text !== "" && /^\*/.test(pattern.text) ? "/" : "";
  const text = isMountRoot ? prefix.text : prefix.text + joint + pattern.text;
  return { text, parts, tail: pattern.tail, loose };
}

/** The plain rule. The tree gives the same answers without trying each pattern. */
export function matches(pattern: Pattern, segments: readonly string[]): boolean {
  const fits = (part: Part, index: number): boolean =>
    typeof part === "string" ? segments[index] === part : Boolean(segments[index]);
  return pattern.parts.every(fits) && tailMatches(pattern, segments.slice(pattern.parts.length));
}

function tailMatches({ tail, loose }: Pattern, rest: readonly string[]): boolean {
  if (tail.kind === "rest") return (rest[0] ?? "").startsWith(tail.lead);
  if (tail.kind === "regexp") return matchRegExp(tail.regexp, rest, loose) !== null;
  const taken = tail.kind === "optional" && rest[0] ? 1 : 0;
  if (rest.length === taken) return true;
  // An absent optional param may leave its slash behind, which also lets "/:id?" match "/".
  return rest.length === taken + 1 && rest[taken] === "" &&
    (loose || (tail.kind === "optional" && taken === 0));
}

function matchRegExp(
  regexp: RegExp,
  rest: readonly string[],
  loose: boolean,
): RegExpExecArray | null {
  const path = joinPath(rest) || "/";
  return regexp.exec(path) ??
    (loose && path !== "/"
      ? regexp.exec(path.endsWith("/") ? path.slice(0, -1) : `${path}/`)
      : null);
}

/** Takes the params from the segments of a path that matches. */
export type Capture = (segments: readonly string[]) => Record<string, string>;

/**
 * `capture` for one pattern, or `undefined` if it has no params. Patterns with the same params in
 * the same places get one function from `shared`, which so stays in the processor's cache.
 */
export function captureFor(pattern: Pattern, shared: Map<string, Capture>): Capture | undefined {
  const { parts, tail } = pattern;
  if (tail !== NONE && tail !== ANYTHING) return (segments) => capture(pattern, segments);
  const places = parts.flatMap((part, at) =>
    typeof part === "string" ? [] : [{ name: part.name, at }]
  );
  if (places.length === 0) return undefined;
  const key = JSON.stringify(places);
  if (!shared.has(key)) {
    shared.set(key, (segments) => {
      const params = emptyRecord<string>();
      for (const { name, at } of places) params[name] = segments[at];
      return params;
    });
  }
  return shared.get(key);
}

/** The params of a pattern that matches `segments`. */
export function capture(
  { parts, tail, loose }: Pattern,
  segments: readonly string[],
): Record<string, string> {
  const params: Record<string, string> = Object.create(null);
  const depth = parts.length;
  for (let index = 0; index < depth; index++) {
    const part = parts[index];
    if (typeof part !== "string") params[part.name] = segments[index];
  }
  if (tail.kind === "optional") {
    if (segments[depth]) params[tail.name] = segments[depth];
  } else if (tail.kind === "rest" && tail.name !== undefined) {
    params[tail.name] = segments.slice(depth)
      .map((segment, index) => segment.slice(index ? 0 : tail.lead.length).replaceAll("/", "%2F"))
      .join("/");
  } else if (tail.kind === "regexp") {
    const groups = matchRegExp(tail.regexp, segments.slice(depth), loose)?.groups ?? NO_PARAMS;
    for (const [name, value] of Object.entries(groups)) {
      if (value !== undefined) params[name] = decodeGroup(value);
    }
  }
  return params;
}

/** As in a wildcard's value, an escaped slash stays escaped. */
function decodeGroup(value: string): string {
  return value.replace(/%(?:C2%[89][\dA-F]|(?!2F)[0-7][\dA-F])/g, decodeURIComponent);
}
