/**
 * The entry `@x/http/session`.
 *
 * @module
 */

export type { SessionStore } from "./store.ts";
