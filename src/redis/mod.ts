/**
 * The entry `@x/http/redis`.
 *
 * @module
 */

export {};
