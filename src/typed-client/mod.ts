/**
 * A client that takes its types from a router, and is light enough for a web page.
 *
 * @module
 */

export { ClientError, type ClientErrorCode } from "../client/error.ts";
export type { ClientMiddleware } from "../client/options.ts";
export type { ClientResponse } from "../client/response.ts";
export { type TypedClient, typedClient } from "./light.ts";
export type { TypedClientOptions } from "./options.ts";
export type { TypedEvent } from "./results.ts";
