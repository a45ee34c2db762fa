/**
 * Both ends of HTTP for Deno: a router with middleware, a server, static files, URL and query
 * tools, a client, and schemas. The cookie jar, the wire layer and mail have entries of their own.
 *
 * ```ts
 * import { Router, Server, slurp } from "@x/http";
 *
 * const router = new Router().get("/hello/:name", (req) => `Hello, ${req.params.name}`);
 * await using server = new Server(router).listen("127.0.0.1", 0);
 * console.log(await slurp(`${server.url}/hello/world`));
 * ```
 *
 * @module
 */

export * from "./query.ts";
export * from "./url.ts";
export * from "./static.ts";
export * from "./client/mod.ts";
export * from "./server/mod.ts";

export { type RouteMatch, Router, type RouterOptions } from "./router.ts";
export type { ParamsOf } from "./routing/types.ts";
export type { Origins } from "./core/address.ts";
export { type CookieOptions, parseCookies } from "./core/cookies.ts";
export { HttpError, type HttpErrorOptions } from "./core/errors.ts";
export type { SendEventsOptions, ServerEvent } from "./core/events.ts";
export type { Connection, ConnectionInfo } from "./core/exchange.ts";
export {
  type ErrorHandler,
  type Handler,
  type Middleware,
  middleware,
  type Next,
} from "./core/handler.ts";
export { Html, html } from "./core/html.ts";
export { MethodNotAllowed, NotFound, type Reply, reply, type ReplyInit } from "./core/reply.ts";
export { HttpRequest } from "./core/request.ts";
export { HttpResponse } from "./core/response.ts";
export type { SendFileOptions, SendFileToDownloadOptions } from "./core/send-file.ts";
export type { UpgradeOptions } from "./core/websocket.ts";

export { basicAuth, type BasicAuthOptions } from "./middleware/basic-auth.ts";
export { bearerAuth, type BearerAuthOptions } from "./middleware/bearer-auth.ts";
export { bodyLimit } from "./middleware/body-limit.ts";
export { compress, type CompressOptions } from "./middleware/compress.ts";
export { cookies, type CookiesOptions } from "./middleware/cookies.ts";
export { cors, type CorsOptions } from "./middleware/cors.ts";
export { csrf, type CsrfOptions } from "./middleware/csrf.ts";
export { etag, type EtagOptions } from "./middleware/etag.ts";
export { logger, type LoggerOptions } from "./middleware/logger.ts";
export { proxy, type ProxyOptions } from "./middleware/proxy.ts";
export {
  rateLimit,
  type RateLimitCount,
  type RateLimitOptions,
  type RateLimitStore,
} from "./middleware/rate-limit.ts";
export { requestId, type RequestIdOptions } from "./middleware/request-id.ts";
export { secureHeaders } from "./middleware/secure-headers.ts";
export { timeout } from "./middleware/timeout.ts";

export type { TypedClient } from "./schema/client-types.ts";
export { openApi, type OpenApiDocument, type OpenApiOptions } from "./schema/openapi.ts";
export type { StandardSchema } from "./schema/standard.ts";
export { typedClient } from "./schema/typed-client.ts";
export { type Schemas, validate } from "./schema/validate.ts";
