/** The `Range` header, by RFC 9110 section 14. */

/** Both ends count. */
export interface Range {
  first: number;
  last: number;
}

/** More parts than this, after merging, and the whole file is sent instead (section 14.2). */
const MAX_RANGES = 16;

/** The ranges to send. None means 416, and `undefined` means that the header is ignored. */
export function parseRanges(header: string, size: number): Range[] | undefined {
  if (!/^bytes=/i.test(header) || size === 0) return undefined;
  const specs = header.slice("bytes=".length).split(",").map((spec) => spec.trim()).filter(Boolean);
  if (specs.length === 0) return undefined;
  const ranges: Range[] = [];
  for (const spec of specs) {
    const range = parseRange(spec, size);
    if (!range) return undefined;
    if (range.first <= range.last) ranges.push(range);
  }
  const merged = merge(ranges);
  if (merged.length > MAX_RANGES) return undefined;
  // Section 15.3.7.2: parts keep the order in which they were asked for.
  return merged.length === ranges.length ? ranges : merged;
}

/** `undefined` if it is malformed. One that lies outside the file ends before it starts. */
function parseRange(spec: string, size: number): Range | undefined {
  const [, from, to] = /^(\d+)?-(\d+)?$/.exec(spec) ?? [];
  const end = size - 1;
  if (!from) return to ? { first: Math.max(size - Number(to), 0), last: end } : undefined;
  const first = Number(from);
  const last = to ? Number(to) : Infinity;
  return last < first ? undefined : { first, last: Math.min(last, end) };
}

function merge(ranges: readonly Range[]): Range[] {
  const merged: Range[] = [];
  for (const { first, last } of ranges.toSorted((a, b) => a.first - b.first)) {
    const previous = merged.at(-1);
    if (previous && first <= previous.last + 1) previous.last = Math.max(previous.last, last);
    else merged.push({ first, last });
  }
  return merged;
}

/** The value of `Content-Range`. With no range, it is that of a 416. */
export function contentRange(range: Range | undefined, size: number): string {
  return range ? `bytes ${range.first}-${range.last}/${size}` : `bytes */${size}`;
}
