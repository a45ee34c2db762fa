import { eTag } from "@std/http/etag";
import { bufferedBody } from "../response/buffered.ts";
import { INSIDE } from "../exchange/exchange.ts";
import type { Middleware } from "../routing/handler.ts";
import { hasTag } from "../protocol/conditions.ts";

/** Options of {@linkcode etag}. */
export interface EtagOptions {
  /** Mark the tags as weak. Default: `false`. */
  weak?: boolean;
}

/**
 * Gives each 200 to GET or HEAD an `ETag`, and answers 304 when the client has it. A stream is
 * never buffered for this, so it gets none.
 *
 * ```ts
 * import { Router } from "@x/http";
 * new Router().use(etag());
 * ```
 */
export function etag({ weak = false }: EtagOptions = {}): Middleware {
  return async (req, res, next) => {
    await next();
    if (res.status !== 200 || (req.method !== "GET" && req.method !== "HEAD")) return;
    const draft = res[INSIDE];
    const { fields } = draft;
    const bytes = res.hasHeader("etag") ? undefined : await bufferedBody(draft);
    if (bytes) fields.set("etag", await eTag(bytes, { weak }), true);
    const tag = fields.get("etag");
    if (tag === undefined || !hasTag(req.getHeader("if-none-match"), tag)) return;
    draft.dropBody();
    res.setStatus(304).removeHeader("content-type").removeHeader("content-encoding");
  };
}
