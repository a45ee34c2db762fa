import { BODY } from "../request/body.ts";
import { INSIDE } from "../exchange/exchange.ts";
import type { Middleware } from "../routing/handler.ts";
import { tooLarge } from "../request/incoming.ts";
import { atLeast } from "../base/options.ts";

const limits = new WeakSet<object>();

/**
 * Sets the most bytes of a request body, above or below the router's limit. Of several, the last
 * that runs before the body is read holds.
 *
 * ```ts
 * import { Router } from "@x/http";
 * new Router().post("/avatar", bodyLimit(512 * 1024), async (req) => (await req.bytes()).length);
 * ```
 */
export function bodyLimit(bytes: number): Middleware {
  atLeast(0, "bodyLimit", bytes);
  const handler: Middleware = (req, _res, next) => {
    const exchange = req[INSIDE];
    exchange.bodyLimit = bytes;
    const isLast =
      exchange.matches?.steps.findLast((step) => limits.has(step.handler))?.handler === handler;
    if (!isLast) return next();
    const check = (size: number): Promise<void> => next(size > bytes ? tooLarge(bytes) : undefined);
    return req[BODY].buffered
      ? req.bytes().then((body) => check(body.length))
      : check(Number(req.getHeader("content-length")));
  };
  limits.add(handler);
  return handler;
}
