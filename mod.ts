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
export * from "./src/client/mod.ts";
export * from "./src/server/mod.ts";

export { type RouteMatch, Router, type RouterOptions } from "./router.ts";
export type { ParamsOf } from "./src/routing/types.ts";
export type { Origins } from "./src/protocol/hosts.ts";
export { type CookieOptions, parseCookies } from "./src/protocol/cookies.ts";
export { HttpError, type HttpErrorOptions } from "./src/protocol/errors.ts";
export type { SendEventsOptions, ServerEvent } from "./src/protocol/events.ts";
export type { Connection, ConnectionInfo } from "./src/exchange/exchange.ts";
export {
  type ErrorHandler,
  type Handler,
  type Middleware,
  middleware,
  type Next,
} from "./src/routing/handler.ts";
export { Html, html } from "./src/base/html.ts";
export {
  MethodNotAllowed,
  NotFound,
  type Reply,
  reply,
  type ReplyInit,
} from "./src/response/reply.ts";
export { HttpRequest } from "./src/request/request.ts";
export { HttpResponse } from "./src/response/response.ts";
export type { SendFileOptions, SendFileToDownloadOptions } from "./src/response/send-file.ts";
export type { UpgradeOptions } from "./src/response/websocket.ts";

export { basicAuth, type BasicAuthOptions } from "./src/middleware/basic-auth.ts";
export { bearerAuth, type BearerAuthOptions } from "./src/middleware/bearer-auth.ts";
export { bodyLimit } from "./src/middleware/body-limit.ts";
export { compress, type CompressOptions } from "./src/middleware/compress.ts";
export { cookies, type CookiesOptions } from "./src/middleware/cookies.ts";
export { cors, type CorsOptions } from "./src/middleware/cors.ts";
export { csrf, type CsrfOptions } from "./src/middleware/csrf.ts";
export { etag, type EtagOptions } from "./src/middleware/etag.ts";
export { logger, type LoggerOptions } from "./src/middleware/logger.ts";
export { proxy, type ProxyOptions } from "./src/middleware/proxy.ts";
export {
  rateLimit,
  type RateLimitCount,
  type RateLimitOptions,
  type RateLimitStore,
} from "./src/middleware/rate-limit.ts";
export { requestId, type RequestIdOptions } from "./src/middleware/request-id.ts";
export { secureHeaders } from "./src/middleware/secure-headers.ts";
export { timeout } from "./src/middleware/timeout.ts";

export type { TypedClient } from "./src/schema/client-types.ts";
export { openApi, type OpenApiDocument, type OpenApiOptions } from "./src/schema/openapi.ts";
export type { StandardSchema } from "./src/schema/standard.ts";
export { typedClient } from "./src/schema/typed-client.ts";
export { type Schemas, validate } from "./src/schema/validate.ts";
