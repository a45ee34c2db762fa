/** Learns that a client has left before its answer. Only `request.signal` tells that. */

import { oneHeader } from "./inner.ts";

const WARNING = "Deno.serve: request.signal aborts on successful responses";
let muted = false;

/**
 * Deno warns, once, that this signal also aborts after a success. Nothing here listens by then, and
 * a user could do nothing about it, so that one line is dropped and `console.warn` is put back.
 */
function muteWarning(): void {
  muted = true;
  const { warn } = console;
  const filter = (...data: unknown[]): void => {
    if (typeof data[0] !== "string" || !data[0].startsWith(WARNING)) warn.apply(console, data);
    else if (console.warn === filter) console.warn = warn;
  };
  console.warn = filter;
}

/** An upgrade aborts the signal too, and closes the request. */
function mayUpgrade(request: Request): boolean {
  try {
    return /websocket/i.test(oneHeader(request, "upgrade") ?? "");
  } catch {
    return true;
  }
}

/** Calls `onLeave` if the client leaves before the returned function is called. */
export function watchDeparture(request: Request, native: boolean, onLeave: () => void): () => void {
  if (native && mayUpgrade(request)) return () => {};
  if (native && !muted) muteWarning();
  const { signal } = request;
  if (signal.aborted) onLeave();
  else signal.addEventListener("abort", onLeave);
  return () => signal.removeEventListener("abort", onLeave);
}
