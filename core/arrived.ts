/**
 * Takes a request's body if it has arrived whole. Such a body needs no stream and no clock, which
 * would double the cost of a small request.
 *
 * Deno knows whether it has, but has no public way to say so, so this looks at its inner request.
 * Where that has another shape, nothing is taken, and the body is read as a stream.
 */

import type { Bytes } from "./bytes.ts";

interface Inner {
  body?: { streamOrStatic?: { body?: unknown; consumed?: unknown } } | null;
}

let key: symbol | undefined;

/** `request` is an open one from `Deno.serve`. A body over `limit` is left where it is. */
export function takeArrived(request: Request, limit: number): Bytes | undefined {
  key ??= Object.getOwnPropertySymbols(request).find((symbol) => symbol.description === "request");
  const held = key && (request as unknown as Record<symbol, Inner>)[key]?.body?.streamOrStatic;
  if (!(held?.body instanceof Uint8Array) || held.consumed !== false || held.body.length > limit) {
    return undefined;
  }
  held.consumed = true;
  return held.body as Bytes;
}
