/**
 * The entry `@x/http/typed-client`.
 *
 * @module
 */

export {};
