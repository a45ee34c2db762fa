import type { HttpRequest } from "../request/request.ts";
import type { HttpResponse } from "../response/response.ts";
import type { Next } from "./next.ts";
import { isOneShot } from "../response/reply.ts";

/** Answers a request by returning a value or by sending one, or passes it on with `next()`. */
export type Handler<
  State = Record<string, unknown>,
  Params = Record<string, string>,
  Valid = unknown,
  Result = unknown,
> = (req: HttpRequest<Params, State, Valid>, res: HttpResponse, next: Next) => Result;

/** @internal What a handler gives to those after it. It exists only as a type. */
export interface Provides<State = unknown, Valid = unknown, Input = unknown> {
  /** Never set. */
  readonly "~provides"?: { state: State; valid: Valid; input: Input };
}

/**
 * A handler that adds `State` to `req.state`. The handlers after it see that type.
 *
 * ```ts
 * import { Router } from "@x/http";
 *
 * const clock: Middleware<{ now: Date }> = (req, _res, next) => {
 *   req.state.now = new Date();
 *   return next();
 * };
 * new Router().use(clock).get("/", (req) => req.state.now.toISOString());
 * ```
 */
export type Middleware<State = unknown> = Handler<State, unknown> & Provides<State>;

/** @internal A `Middleware` that can also stand wherever a plain `Handler` is asked for. */
export type Provider<State> = Handler<unknown, unknown> & Provides<State>;

/** Answers a throw. If it gives no answer or throws itself, the next outer one is asked. */
export type ErrorHandler<State = Record<string, unknown>> = (
  error: unknown,
  req: HttpRequest<Record<string, string>, Partial<State>>,
  res: HttpResponse,
) => unknown;

/**
 * Turns a value into a handler that always answers with it. A function is returned as it is.
 *
 * ```ts
 * import { Router } from "@x/http";
 * new Router().get("/health", middleware({ ok: true }));
 * ```
 */
export function middleware(value: Handler | NonNullable<unknown> | null): Handler {
  if (typeof value === "function") return value as Handler;
  if (value === undefined) throw new TypeError("A handler is a function or a value, not undefined");
  if (isOneShot(value)) {
    throw new TypeError("A stream can be sent only once: return it from a function instead");
  }
  return value instanceof Response ? replay(value) : () => value;
}

/** Whether a handler may call `next`, which is judged by whether it names that parameter. */
export function mayPassOn(handler: Handler): boolean {
  return handler.length >= 3;
}

/** Clones of a streamed `Response` would form an ever longer chain, so it is read once. */
function replay(response: Response): Handler {
  if (response.body === null) return () => response.clone();
  let stored: Response | undefined;
  let reading: Promise<Response> | undefined;
  const read = async (): Promise<Response> =>
    stored = new Response(await response.bytes(), response);
  return () => stored?.clone() ?? (reading ??= read()).then((answer) => answer.clone());
}
