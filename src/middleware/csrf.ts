import { isOwnOrigin, type Origins, originTest } from "../protocol/hosts.ts";
import { HttpError } from "../protocol/errors.ts";
import type { Middleware } from "../routing/handler.ts";

/** Options of {@linkcode csrf}. */
export interface CsrfOptions {
  /** Other origins whose pages may send unsafe requests. Default: none. */
  origin?: Origins;
}

/**
 * Answers 403 when a page of another origin sends anything but GET, HEAD or OPTIONS. A request
 * with neither `Sec-Fetch-Site` nor `Origin` is not a browser's, and passes.
 *
 * ```ts
 * import { Router } from "@x/http";
 * new Router().use(csrf());
 * ```
 */
export function csrf(options: CsrfOptions = {}): Middleware {
  const trusts = originTest(options.origin ?? []);
  return (req, _res, next) => {
    if (req.method === "GET" || req.method === "HEAD" || req.method === "OPTIONS") return next();
    const site = req.headers.get("sec-fetch-site");
    const origin = req.headers.get("origin");
    const own = site !== null
      ? site === "same-origin" || site === "none"
      : origin === null || isOwnOrigin(origin, req.raw);
    if (own || (origin !== null && trusts(origin))) return next();
    throw new HttpError(403, "Requests from pages of another origin are refused");
  };
}
