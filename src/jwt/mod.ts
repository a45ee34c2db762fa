/**
 * The entry `@x/http/jwt`.
 *
 * @module
 */

export {};
