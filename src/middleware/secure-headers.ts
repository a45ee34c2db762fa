import { INSIDE } from "../exchange/exchange.ts";
import { checkName, checkValue } from "../protocol/fields.ts";
import type { Middleware } from "../routing/handler.ts";

const DEFAULTS = {
  "content-security-policy": "base-uri 'self'; object-src 'none'; frame-ancestors 'self'",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  // With "no-referrer" a form's POST has `Origin: null`, which csrf() would have to refuse.
  "referrer-policy": "strict-origin-when-cross-origin",
  "strict-transport-security": "max-age=15552000",
  "x-content-type-options": "nosniff",
  "x-frame-options": "SAMEORIGIN",
};

/**
 * Sets headers that make browsers stricter. `overrides` changes or adds one, and `false` drops one.
 *
 * ```ts
 * import { Router } from "@x/http";
 * new Router().use(secureHeaders({ "content-security-policy": "default-src 'self'" }));
 * ```
 */
export function secureHeaders(overrides: Record<string, string | false> = {}): Middleware {
  const headers = new Map(Object.entries(DEFAULTS));
  for (const [name, value] of Object.entries(overrides)) {
    if (!name.includes("-")) {
      throw new TypeError(
        `secureHeaders takes header names, such as "x-frame-options", not "${name}"`,
      );
    }
    if (value === false) headers.delete(checkName(name));
    else headers.set(checkName(name), checkValue(name, value));
  }
  return (_req, res, next) => {
    const { fields } = res[INSIDE];
    for (const [name, value] of headers) fields.set(name, value);
    return next();
  };
}
