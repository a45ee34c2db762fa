/** Keeps a request from slipping past a guard by a spelling that only the target understands. */

import { HttpError } from "../../protocol/errors.ts";
import type { HttpRequest } from "../../request/request.ts";
import { readingsOf } from "./readings.ts";

/**
 * Throws a 400 if another reading of `rest`, the path below the prefix, would have met a handler
 * ahead of `proxy` that this request has not. Any handler may be a guard, so all of them count.
 */
export function refuseBypass(
  req: HttpRequest<unknown, unknown>,
  rest: string,
  proxy: object,
): void {
  const met = aheadOf(proxy, req.handlers);
  for (const reading of readingsOf(rest)) {
    const handlers = req.handlersFor(req.prefix + reading || "/", { ignoreCase: true });
    if (isAmong(aheadOf(proxy, handlers), met)) continue;
    throw new HttpError(
      400,
      "The target could take this path for another, which has handlers of its own here. " +
        "Spell it as the route does: with the same letter case and slashes, and no escapes",
    );
  }
}

/** A proxy that a wrapper calls is not in the list, and then the whole list counts. */
function aheadOf(proxy: object, handlers: readonly object[]): readonly object[] {
  const at = handlers.indexOf(proxy);
  return at === -1 ? handlers : handlers.slice(0, at);
}

/** Repeats count, since one function may guard two prefixes and decide by their params. */
function isAmong(needed: readonly object[], met: readonly object[]): boolean {
  const unused = [...met];
  for (const handler of needed) {
    const at = unused.indexOf(handler);
    if (at === -1) return false;
    unused.splice(at, 1);
  }
  return true;
}
