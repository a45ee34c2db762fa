/** Conditional requests, by RFC 9110 section 13. */

import { ifMatch, ifNoneMatch } from "@std/http/etag";

interface Validators {
  readonly etag: string | undefined;
  /** In milliseconds since 1970, or `NaN` if it is not known. */
  readonly modified: number;
}

const IMF_FIXDATE = /^[A-Z][a-z]{2}, \d\d [A-Z][a-z]{2} \d{4} \d\d:\d\d:\d\d GMT$/;
const RFC_850 = /^[A-Z][a-z]+day, \d\d-[A-Z][a-z]{2}-\d\d \d\d:\d\d:\d\d GMT$/;
const ASCTIME = /^[A-Z][a-z]{2} [A-Z][a-z]{2} [ \d]\d \d\d:\d\d:\d\d \d{4}$/;

/** `NaN` for what is no HTTP date (section 5.6.7). `Date.parse` alone takes `1` for a date. */
function parseDate(text: string | null): number {
  if (text === null) return NaN;
  if (IMF_FIXDATE.test(text) || RFC_850.test(text)) return Date.parse(text);
  return ASCTIME.test(text) ? Date.parse(`${text} GMT`) : NaN;
}

/** @std splits a list with a pattern that takes quadratic time on a long run of spaces. */
function compact(list: string): string {
  return list.replace(/\s+/g, "");
}

/** Whether the list of an `If-None-Match` has `etag`, by weak comparison. */
export function hasTag(list: string, etag: string): boolean {
  return !ifNoneMatch(compact(list), etag);
}

/** The status that ends the request early, in the order of section 13.2.2. */
export function precondition(
  request: Pick<Headers, "get">,
  { etag, modified }: Validators,
): 304 | 412 | undefined {
  const match = request.get("if-match");
  if (match !== null) {
    if (match !== "*" && !ifMatch(compact(match), etag)) return 412;
  } else if (modified > parseDate(request.get("if-unmodified-since"))) return 412;
  const noneMatch = request.get("if-none-match");
  const unchanged = noneMatch !== null
    ? noneMatch === "*" || (etag !== undefined && hasTag(noneMatch, etag))
    : modified <= parseDate(request.get("if-modified-since"));
  return unchanged ? 304 : undefined;
}

/** Whether `If-Range` lets a `Range` stand (section 13.1.5). */
export function rangeApplies(
  request: Pick<Headers, "get">,
  { etag, modified }: Validators,
): boolean {
  const validator = request.get("if-range");
  if (validator === null) return true;
  return validator === etag ? !etag.startsWith("W/") : parseDate(validator) === modified;
}
