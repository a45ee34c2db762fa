/** Reports a change that comes after the session has been saved. */

import type { AnyRequest } from "./answer.ts";
import { toText } from "./contents.ts";
import type { Visit } from "./session.ts";

/**
 * Compares after each later use, and when the request has finished. A `Proxy` would see more, but
 * `structuredClone` and `postMessage` refuse one. `saved` is the contents as JSON.
 */
export function watchLateChanges(req: AnyRequest, visit: Visit, saved: string): void {
  let reported = false;
  const compare = (): void => {
    if (reported || (visit.fate === "kept" && isStill(visit, saved))) return;
    reported = true;
    req.report(
      "the session was changed after the response had left session(), and the change is lost. " +
        "Change it before the handler returns, not in a stream, a WebSocket or a later callback",
    );
  };
  visit.fate = "kept";
  visit.onLateUse = () => queueMicrotask(compare);
  // A handler that has used the session may still hold its data.
  if (visit.used) req.onFinish(compare);
}

function isStill(visit: Visit, saved: string): boolean {
  try {
    return toText(visit.contents) === saved;
  } catch {
    return false;
  }
}
