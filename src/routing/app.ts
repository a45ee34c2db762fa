/** Another library's app as a handler. */

import type { Handler } from "./handler.ts";

const appHandlers = new WeakSet<Handler>();

/** Whether a handler stands for an app, and so answers everything that reaches it. */
export function isAppHandler(handler: Handler): boolean {
  return appHandlers.has(handler);
}
