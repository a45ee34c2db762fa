/**
 * Splits one segment of a path among the params of a pattern's segment.
 *
 * The result is that of one regular expression in which a free param, one with no constraint, is
 * `(.+?)`. That expression would backtrack in polynomial time. So the free params cut the segment
 * into runs of text and constrained params, and each run is searched for once.
 */

import type { Param, Segment } from "./pattern.ts";

/** Gives the value of each param in order, or `undefined` if the decoded text does not fit. */
export type Splitter = (text: string) => string[] | undefined;

interface Run {
  /** Finds its first match from `lastIndex` on. */
  readonly first: RegExp;
  /** Its first group is what lies before the last match. */
  readonly last: RegExp;
  /** A test of the whole value for each of its params. */
  readonly tests: readonly RegExp[];
}

/** Prepares a segment that has no wildcard. Throws a `SyntaxError` for a bad constraint. */
export function splitterFor(segment: Segment, flags: "u" | "iu" = "u"): Splitter {
  const [only] = segment;
  if (segment.length === 1 && typeof only !== "string" && only.constraint !== undefined) {
    const test = wholeValue(only.constraint, flags);
    return (text) => text !== "" && test.test(text) ? [text] : undefined;
  }
  const groups: (string | Param)[][] = [[]];
  for (const piece of segment) {
    if (typeof piece !== "string" && piece.constraint === undefined) groups.push([]);
    else groups.at(-1)!.push(piece);
  }
  const runs = groups.map((group, index) =>
    runOf(group, index === 0 ? "^" : "", index === groups.length - 1 ? "$" : "", flags)
  );
  return (text) => split(runs, text);
}

function wholeValue(constraint: string, flags: string): RegExp {
  return new RegExp(`^(?:${constraint})$`, flags);
}

function runOf(pieces: Segment, start: string, end: string, flags: string): Run {
  const tests: RegExp[] = [];
  let source = start;
  for (const piece of pieces) {
    if (typeof piece === "string") {
      source += piece.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&");
      continue;
    }
    // Anchors mean the ends of the value, which are not those of the segment.
    const inner = piece.constraint!.replace(/^\^|(?<!\\)\$$/g, "");
    source += `(?<$${tests.length}>${inner})`;
    tests.push(wholeValue(piece.constraint!, flags));
  }
  return {
    first: new RegExp(source + end, `g${flags}`),
    last: new RegExp(`^([^]*)[^]${source}${end}`, flags),
    tests,
  };
}

function split(runs: readonly Run[], text: string): string[] | undefined {
  const values: string[] = [];
  let at = 0;
  for (let index = 0; index < runs.length; index++) {
    const { first, tests } = runs[index];
    // The free param before this run takes at least one character.
    first.lastIndex = index === 0 ? 0 : at + (text.codePointAt(at)! > 0xffff ? 2 : 1);
    const match = first.exec(tests.length > 0 ? roomFor(runs, index, text) : text);
    if (!match) return undefined;
    if (index > 0) values.push(text.slice(at, match.index));
    for (const [place, test] of tests.entries()) {
      const value = match.groups![`$${place}`];
      if (value === "" || !test.test(value)) return undefined;
      values.push(value);
    }
    at = match.index + match[0].length;
  }
  return values;
}

/** As much of `text` as a run may reach into, so that a greedy constraint leaves the rest enough. */
function roomFor(runs: readonly Run[], index: number, text: string): string {
  let room = text;
  for (let later = runs.length - 1; later > index; later--) {
    room = runs[later].last.exec(room)?.[1] ?? "";
  }
  return room;
}
