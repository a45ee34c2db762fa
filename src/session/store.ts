/** What `session` asks of a place that keeps sessions. */

/**
 * Keeps sessions on the server. A record is text that the store need not understand, and `ttl` is
 * a whole number of milliseconds, at least 1, after which the store may forget it.
 *
 * Each method must be one atomic step for all instances. `update` and `touch` never bring back a
 * record that is gone: that is how a logout holds against a slower request of the same session.
 * A store that cannot do its work throws or rejects, and the request gets a 503.
 */
export interface SessionStore {
  /** The record, or `undefined` or `null` if there is none. */
  get(id: string): string | undefined | null | Promise<string | undefined | null>;
  /** Keeps a record under an id that has never been used. */
  create(id: string, record: string, ttl: number): void | Promise<void>;
  /** Replaces the record and its `ttl`, only if it is still there. Tells whether it was. */
  update(id: string, record: string, ttl: number): boolean | Promise<boolean>;
  /** Replaces the `ttl` alone, only if the record is still there. Tells whether it was. */
  touch(id: string, ttl: number): boolean | Promise<boolean>;
  /** Removes the record. Tells whether it was there. */
  delete(id: string): boolean | Promise<boolean>;
}
