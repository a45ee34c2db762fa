/** Another library's app as a handler. */

import type { Handler } from "./handler.ts";

/** Answers a web `Request`. `info` has the shape that `Deno.serve` gives its handler. */
// The second parameter is \`never\` so that an app may declare any type for it.
export type Fetch = (request: Request, ...rest: never[]) => Response | Promise<Response>;

/** Another library's app, such as one of Hono. */
export interface App {
  /** Answers a web `Request`. */
  fetch: Fetch;
}

const appHandlers = new WeakSet<Handler>();

/** Whether a handler stands for an app, and so answers everything that reaches it. */
export function isAppHandler(handler: Handler): boolean {
  return appHandlers.has(handler);
}
