/** The options of a `Router`, and what they come to. */

import type { Log } from "../base/log.ts";
import { atLeast, delay, show, wholeNumber } from "../base/options.ts";
import type { Settings } from "../exchange/exchange.ts";
import { hostFilter } from "../protocol/hosts.ts";

/** Options of a `Router`. A mounted router inherits those that it does not set. */
export interface RouterOptions {
  /** Answer 400 to a `Host` that is not a host and port. Default: `true`. Outermost router only. */
  checkHost?: boolean;
  /** Answer 400 for any other host. `"*.example.com"` allows subdomains. Default: any host. */
  allowedHosts?: readonly string[];
  /** Whether `/a` and `/a/` differ. Default: `"strict"`. */
  trailingSlash?: "strict" | "ignore";
  /** The most bytes of a request body. Default: 16 MiB. */
  bodyLimit?: number;
  /** Milliseconds for which a request body may be silent. Default: 30,000. */
  bodyTimeout?: number;
  /** How many proxies in front may be believed about `req.ip`. Default: 0. */
  trustProxy?: number;
  /** Where reports go. Default: `console.error`. */
  log?: Log;
}

/** What one router's options say. What they leave open, it inherits. */
export interface Configuration {
  readonly settings: Partial<Settings>;
  readonly ignoreSlash: boolean | undefined;
  readonly checkHost: boolean;
  readonly filterHost: ((request: Request) => void) | undefined;
}

export function configure(options: RouterOptions): Configuration {
  const { allowedHosts, trailingSlash, bodyLimit, bodyTimeout, trustProxy, log } = options;
  if (trailingSlash !== undefined && trailingSlash !== "strict" && trailingSlash !== "ignore") {
    throw new TypeError(`trailingSlash is "strict" or "ignore", not ${show(trailingSlash)}`);
  }
  return {
    ignoreSlash: trailingSlash && trailingSlash === "ignore",
    // An allow-list could be walked around with a Host that changes the path.
    checkHost: (options.checkHost ?? true) || allowedHosts !== undefined,
    filterHost: allowedHosts && hostFilter(allowedHosts),
    settings: {
      ...(bodyLimit !== undefined && { bodyLimit: atLeast(0, "bodyLimit", bodyLimit) }),
      ...(bodyTimeout !== undefined && { bodyTimeout: delay("bodyTimeout", bodyTimeout) }),
      ...(trustProxy !== undefined &&
        { trustProxy: wholeNumber(0, "trustProxy (a count of proxies)", trustProxy) }),
      ...(log && { log }),
    },
  };
}
