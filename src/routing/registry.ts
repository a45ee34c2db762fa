/** What has been registered on one router, as it was registered. */

import type { Log } from "../base/log.ts";
import type { ErrorHandler, Handler } from "./handler.ts";
import { hostFilter } from "../protocol/hosts.ts";
import { atLeast, delay, show, wholeNumber } from "../base/options.ts";
import type { Settings } from "../exchange/exchange.ts";
import type { Pattern } from "./pattern.ts";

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

export type Registration =
  /** A `method` of `undefined` is every method. */
  | {
    kind: "route" | "catch";
    method: string | undefined;
    pattern: Pattern;
    handlers: readonly Handler[];
  }
  | { kind: "use"; pattern: Pattern; handlers: readonly Handler[] }
  | { kind: "onError"; handler: ErrorHandler }
  | { kind: "mount"; pattern: Pattern; registry: Registry }
  | { kind: "timer"; ms: number; callback: () => unknown };

export class Registry {
  readonly registrations: Registration[] = [];
  /** Called after any change here or in a router that is mounted here. */
  readonly watchers: Set<() => void> = new Set();
  readonly settings: Partial<Settings>;
  readonly ignoreSlash: boolean | undefined;
  readonly checkHost: boolean;
  readonly filterHost: ((request: Request) => void) | undefined;

  constructor(options: RouterOptions) {
    const { allowedHosts, trailingSlash, bodyLimit, bodyTimeout, trustProxy, log } = options;
    if (trailingSlash !== undefined && trailingSlash !== "strict" && trailingSlash !== "ignore") {
      throw new TypeError(`trailingSlash is "strict" or "ignore", not ${show(trailingSlash)}`);
    }
    this.ignoreSlash = trailingSlash && trailingSlash === "ignore";
    // An allow-list could be walked around with a Host that changes the path.
    this.checkHost = (options.checkHost ?? true) || allowedHosts !== undefined;
    this.filterHost = allowedHosts && hostFilter(allowedHosts);
    this.settings = {
      ...(bodyLimit !== undefined && { bodyLimit: atLeast(0, "bodyLimit", bodyLimit) }),
      ...(bodyTimeout !== undefined && { bodyTimeout: delay("bodyTimeout", bodyTimeout) }),
      ...(trustProxy !== undefined &&
        { trustProxy: wholeNumber(0, "trustProxy (a count of proxies)", trustProxy) }),
      ...(log && { log }),
    };
  }

  add(registration: Registration): void {
    if (registration.kind === "mount") {
      if (registration.registry.#contains(this)) {
        throw new TypeError("A Router cannot be mounted in itself");
      }
      registration.registry.watchers.add(this.#changed);
    }
    this.registrations.push(registration);
    this.#changed();
  }

  readonly #changed = (): void => this.watchers.forEach((watcher) => watcher());

  #contains(other: Registry): boolean {
    return other === this ||
      this.registrations.some((item) => item.kind === "mount" && item.registry.#contains(other));
  }
}
