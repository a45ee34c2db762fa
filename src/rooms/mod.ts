/**
 * The entry `@x/http/rooms`.
 *
 * @module
 */

export {};
