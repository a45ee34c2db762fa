import { type Origins, originTest } from "../protocol/hosts.ts";
import { INSIDE } from "../exchange/exchange.ts";
import { checkValue } from "../protocol/fields.ts";
import type { Middleware } from "../routing/handler.ts";
import { wholeNumber } from "../base/options.ts";

/** Options of {@linkcode cors}. */
export interface CorsOptions {
  /** The origins whose pages may read the answers. Default: `"*"`. */
  origin?: Origins;
  /** Let pages send cookies. Needs a narrower `origin`. Default: `false`. */
  credentials?: boolean;
  /** Default: GET, HEAD, POST, PUT, PATCH and DELETE. */
  methods?: readonly string[];
  /** Headers that pages may send. Default: any that they ask for. */
  allowHeaders?: readonly string[];
  /** Headers that pages may read, besides the safelisted ones. Default: none. */
  exposeHeaders?: readonly string[];
  /** Seconds for which a browser may keep a preflight's answer. Default: 600. */
  maxAge?: number;
}

/**
 * Lets pages of other origins read the answers, errors included, and answers preflights.
 *
 * ```ts
 * import { Router } from "@x/http";
 * new Router().use(cors({ origin: "https://app.example.com", credentials: true }));
 * ```
 */
export function cors(options: CorsOptions = {}): Middleware {
  const {
    origin = "*",
    credentials = false,
    methods = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"],
  } = options;
  const allows = originTest(origin);
  const open = [origin].flat().includes("*");
  // An origin that nobody can have meant shows up a pattern or a function that takes any.
  if (credentials && allows("https://any-origin.invalid")) {
    throw new TypeError(
      "cors cannot pair credentials with any origin: list the origins in `origin`",
    );
  }
  const list = (name: string, values?: readonly string[]): string | undefined =>
    values && checkValue(name, [values].flat().join(", "));
  const allowMethods = list("methods", methods)!;
  const allowHeaders = list("allowHeaders", options.allowHeaders);
  const exposeHeaders = list("exposeHeaders", options.exposeHeaders);
  const maxAge = wholeNumber(0, "maxAge", options.maxAge ?? 600);

  return (req, res, next) => {
    const { fields } = res[INSIDE];
    const sent = open ? "*" : req.getHeader("origin");
    const allowed = open || (sent !== "" && allows(sent));
    if (!open) fields.vary("Origin");
    if (allowed) {
      res.setHeader("access-control-allow-origin", sent);
      if (credentials) res.setHeader("access-control-allow-credentials", "true");
      if (exposeHeaders) res.setHeader("access-control-expose-headers", exposeHeaders);
    }
    if (req.method !== "OPTIONS" || !req.hasHeader("access-control-request-method")) return next();
    if (allowed) {
      res.setHeader("access-control-allow-methods", allowMethods).setHeader(
        "access-control-max-age",
        maxAge,
      );
      const headers = allowHeaders ?? req.getHeader("access-control-request-headers");
      if (headers) res.setHeader("access-control-allow-headers", headers);
      if (allowHeaders === undefined) fields.vary("Access-Control-Request-Headers");
    }
    return res.setStatus(204).end();
  };
}
