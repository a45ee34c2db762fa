/**
 * An HTTP client on `fetch`, with timeouts, retries, redirects, authentication and limits.
 *
 * @module
 */

export { http, type RequestBuilder } from "./builder.ts";
export { Client } from "./client.ts";
export { ClientError, type ClientErrorCode } from "./error.ts";
export type { ClientEvent } from "../protocol/event-reader.ts";
export type { ClientEventsOptions } from "./events.ts";
export type {
  Auth,
  ClientMiddleware,
  ClientOptions,
  FilePart,
  Jar,
  Progress,
  RequestOptions,
  RetryOptions,
} from "./options.ts";
export type { ClientResponse, OpenResponse } from "./response.ts";
export { request, slurp, spit } from "./shortcuts.ts";
