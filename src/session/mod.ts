/**
 * The entry `@x/http/session`.
 *
 * @module
 */

export {};
