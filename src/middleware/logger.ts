import type { Middleware } from "../routing/handler.ts";
import { afterNext } from "../routing/next.ts";
import { printable } from "../base/log.ts";
import { show } from "../base/options.ts";

/** Options of {@linkcode logger}. */
export interface LoggerOptions {
  /** Default: `"text"`. */
  format?: "text" | "json";
  /** Where each line goes. Default: `console.log`. */
  log?: (line: string) => void;
}

/**
 * Logs the method, path, status and elapsed time of each request. The query is left out, since it
 * may hold secrets.
 *
 * ```ts
 * import { Router } from "@x/http";
 * new Router().use(logger({ format: "json" }));
 * ```
 */
export function logger(options: LoggerOptions = {}): Middleware {
  const { format = "text", log = (line) => console.log(line) } = options;
  if (format !== "text" && format !== "json") {
    throw new TypeError(`format is "text" or "json", not ${show(format)}`);
  }
  return (req, res, next) => {
    const start = performance.now();
    return afterNext(next, () => {
      const { method, path } = req;
      const ms = Math.round((performance.now() - start) * 10) / 10;
      const { requestId } = req.state as { requestId?: string };
      log(printable(
        format === "json"
          ? JSON.stringify({ time: new Date(), method, path, status: res.status, ms, requestId })
          : `${method} ${path.replaceAll(" ", "%20")} ${res.status} ${ms}ms${
            requestId ? ` ${requestId}` : ""
          }`,
      ));
    });
  };
}
