import { HttpError } from "../protocol/errors.ts";
import { INSIDE } from "../exchange/exchange.ts";
import type { Middleware } from "../routing/handler.ts";
import { afterNext } from "../routing/next.ts";
import { delay } from "../base/options.ts";

/**
 * Answers 503 if the later handlers take more than `ms` milliseconds, and aborts `req.signal`.
 * What they send after that is dropped. A streamed body that has begun is not timed.
 *
 * ```ts
 * import { Router } from "@x/http";
 * new Router().use(timeout(5_000));
 * ```
 */
export function timeout(ms = 30_000): Middleware {
  const limit = delay("timeout", ms);
  return (req, _res, next) => {
    let timer: ReturnType<typeof setTimeout>;
    req[INSIDE].giveUp = new Promise((resolve) => {
      timer = setTimeout(
        () => resolve(new HttpError(503, `The request timed out after ${ms} ms`)),
        limit,
      );
    });
    return afterNext(next, () => clearTimeout(timer));
  };
}
