import { STATUS_TEXT } from "@std/http/status";

/** Options of {@linkcode HttpError}. */
export interface HttpErrorOptions {
  /** Headers for the answer. */
  headers?: HeadersInit;
  /** Shown to the client as the problem's `details` member. */
  details?: unknown;
  /** Never shown to the client. */
  cause?: unknown;
}

/**
 * An error whose status and message are meant for the client.
 *
 * ```ts
 * import { Router } from "@x/http";
 *
 * new Router().get("/notes/:id", (req) => {
 *   throw new HttpError(404, `No note ${req.params.id}`);
 * });
 * ```
 */
export class HttpError extends Error {
  /** The class's name. */
  override name = "HttpError";
  /** The status of the answer, from 400 to 599. */
  readonly status: number;
  /** Headers for the answer. */
  readonly headers: Headers;
  /** Shown to the client as the problem's `details` member. */
  readonly details: unknown;

  /** The message defaults to the status's reason phrase. */
  constructor(status: number, message?: string, options: HttpErrorOptions = {}) {
    super(message ?? reasonPhrase(status), "cause" in options ? { cause: options.cause } : {});
    if (!Number.isInteger(status) || status < 400 || status > 599) {
      throw new RangeError(`An HttpError needs a status from 400 to 599, not ${status}`);
    }
    this.status = status;
    this.headers = new Headers(options.headers);
    this.details = options.details;
  }
}

/** The reason phrase of a status, or `fallback` for one that has none. */
export function reasonPhrase(status: number, fallback = "Error"): string {
  return (STATUS_TEXT as Record<number, string | undefined>)[status] ?? fallback;
}
