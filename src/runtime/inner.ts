/**
 * Two short ways into a request of `Deno.serve`, for which Deno has no public API. Each checks the
 * shape of what it finds, and falls back on the public way.
 */

import type { Bytes } from "../base/bytes.ts";

interface Inner {
  header?(name: string): string | null;
  body?: { streamOrStatic?: { body?: unknown; consumed?: unknown } } | null;
}

let key: symbol | undefined;

function innerOf(request: Request): Inner | undefined {
  key ??= Object.getOwnPropertySymbols(request).find((symbol) => symbol.description === "request");
  return key && (request as unknown as Record<symbol, Inner>)[key];
}

/**
 * One header of a request whose response has not ended. `name` is in lower case. Once
 * `request.headers` has been touched, Deno copies all of them when an async handler ends.
 */
export function oneHeader(request: Request, name: string): string | null {
  const inner = innerOf(request);
  return typeof inner?.header === "function" ? inner.header(name) : request.headers.get(name);
}

/**
 * Takes the body if all of it has arrived and it is within `limit`. Such a body needs no stream and
 * no clock, which would double the cost of a small request.
 */
export function takeArrived(request: Request, limit: number): Bytes | undefined {
  const held = innerOf(request)?.body?.streamOrStatic;
  if (!(held?.body instanceof Uint8Array) || held.consumed !== false || held.body.length > limit) {
    return undefined;
  }
  held.consumed = true;
  return held.body as Bytes;
}
