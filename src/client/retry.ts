/** Whether and when to try again. */

import { delay, wholeNumber } from "../base/options.ts";
import type { RetryOptions } from "./options.ts";

const MAX_BACK_OFF = 10_000;

/** The options with their defaults, or `undefined` if a request with `method` is not repeated. */
export function retryPolicy(
  retry: number | RetryOptions | undefined,
  method: string,
): Required<RetryOptions> | undefined {
  if (retry === undefined) return undefined;
  const options = typeof retry === "object" ? retry : { limit: retry };
  const {
    limit = 2,
    methods = ["GET", "HEAD", "PUT", "DELETE", "OPTIONS"],
    statuses = [408, 429, 500, 502, 503, 504],
  } = options;
  const policy = {
    limit: wholeNumber(0, "retry", limit),
    methods,
    statuses,
    delay: delay("retry.delay", options.delay ?? 200, 0),
  };
  return methods.some((name) => name.toUpperCase() === method) ? policy : undefined;
}

/** Between half and all of a doubling delay, so that clients that failed together spread out. */
export function backOff(policy: Required<RetryOptions>, retriesSoFar: number): number {
  return Math.min(policy.delay * 2 ** retriesSoFar, Math.max(MAX_BACK_OFF, policy.delay)) *
    (1 - Math.random() / 2);
}

/** The milliseconds that `Retry-After` asks for (RFC 9110 section 10.2.3), if it is well formed. */
export function retryAfter(headers: Headers): number | undefined {
  const value = headers.get("retry-after") ?? "";
  const wait = /^\d+$/.test(value)
    ? Number(value) * 1000
    : / GMT$/.test(value)
    ? Date.parse(value) - Date.now()
    : NaN;
  return Number.isNaN(wait) ? undefined : Math.max(wait, 0);
}
