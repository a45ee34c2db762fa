/** `next`, as handlers see it. */

/**
 * Runs the next matching handler. The promise never rejects: a throw has by then become the
 * answer. `next(error)` is the same as throwing `error`.
 */
export type Next = (error?: unknown) => Promise<void>;

/** What `next()` gives when everything after it has already finished. */
export const DONE: Promise<void> = Promise.resolve();

/** As `await next()` and then `finish()`, but with no promise while the chain is synchronous. */
export function afterNext(next: Next, finish: () => void | Promise<void>): void | Promise<void> {
  const rest = next();
  return rest === DONE ? finish() : rest.then(finish);
}
