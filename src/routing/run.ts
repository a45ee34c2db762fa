/**
 * Runs a chain. Every function here gives `undefined` if its work is done, and otherwise a
 * promise that never rejects, so a chain of synchronous handlers makes no promise at all.
 */

import type { Draft } from "../response/draft.ts";
import { HttpError } from "../protocol/errors.ts";
import { type Exchange, INSIDE, NO_PARAMS } from "../exchange/exchange.ts";
import { DONE } from "./next.ts";
import { giveFailure, prepareFailure } from "../response/problem.ts";
import type { HttpRequest } from "../request/request.ts";
import { DETACH, HttpResponse } from "../response/response.ts";
import { isStream } from "../base/stream.ts";
import { applies, type Step } from "./chain.ts";
import type { Entry } from "./flatten.ts";

export type Pending = Promise<void> | undefined;

/** Runs the first step from `step` on that matches. The last step always does. */
export function run(step: Step, req: HttpRequest, res: HttpResponse): Pending {
  const exchange = req[INSIDE];
  const { segments } = exchange.target;
  while (step.needsTest && !applies(step.entry!, segments)) step = step.next!;
  const { entry, handler, capture } = step;
  if (entry && entry !== exchange.place) {
    exchange.place = entry;
    exchange.params = capture ? capture(segments) : NO_PARAMS;
  }
  const turn = new Turn(step, req, res);
  let result: unknown;
  try {
    result = handler(req, res, turn.next);
  } catch (error) {
    return turn.end(error, true);
  }
  return isThenable(result) && result !== DONE ? turn.await(result) : turn.end(result, false);
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === "object" &&
    typeof (value as PromiseLike<unknown> | null)?.then === "function";
}

/** One handler's part in one request. */
class Turn {
  readonly #step: Step;
  readonly #req: HttpRequest;
  readonly #res: HttpResponse;
  readonly #params: Record<string, string>;
  /** The draft's count of sends when this handler last got control. */
  #sends: number;
  #passed = false;
  #ended = false;
  /** The later handlers, while they run. */
  #rest: Pending = undefined;
  /** The params of the handler that answered, which a streamed body may still read. */
  #answererParams: Record<string, string> | undefined = undefined;

  constructor(step: Step, req: HttpRequest, res: HttpResponse) {
    this.#step = step;
    this.#req = req;
    this.#res = res;
    this.#params = req[INSIDE].params;
    this.#sends = res[INSIDE].sends;
  }

  get #entry(): Entry | undefined {
    return this.#step.entry;
  }

  readonly next = (error?: unknown): Promise<void> => {
    const exchange = this.#req[INSIDE];
    const draft = this.#res[INSIDE];
    const failed = error !== undefined && error !== null;
    if (this.#passed || this.#ended || draft.left || (draft.sends !== this.#sends && !failed)) {
      const when = this.#passed
        ? "a second time"
        : this.#ended || draft.left
        ? "too late"
        : "after a send";
      exchange.report(
        `${this.#entry?.label} called next() ${when}, which ran nothing`,
        ...(failed ? [error] : []),
      );
      return this.#rest ?? DONE;
    }
    this.#passed = true;
    const rest = failed
      ? this.#fail(error)
      : exchange.giveUp
      ? this.#runUntil(exchange.giveUp)
      : run(this.#step.next!, this.#req, this.#res);
    if (rest) return this.#rest = rest.then(() => this.#resume());
    this.#resume();
    return DONE;
  };

  /** Runs the later handlers on a `res` of their own, which is cut off if `giveUp` comes first. */
  #runUntil(giveUp: Promise<unknown>): Pending {
    const exchange = this.#req[INSIDE];
    exchange.giveUp = undefined;
    const res = new HttpResponse(exchange, this.#res[INSIDE]);
    const rest = run(this.#step.next!, this.#req, res);
    return rest && Promise.race([rest, giveUp.then((error) => ({ error }))]).then((late) => {
      if (!late) return;
      res[DETACH]();
      exchange.abort(late.error);
      return this.#fail(late.error);
    });
  }

  #resume(): void {
    const exchange = this.#req[INSIDE];
    this.#rest = undefined;
    this.#sends = this.#res[INSIDE].sends;
    if (this.#params === NO_PARAMS || this.#params === exchange.params) return;
    this.#answererParams = exchange.params;
    exchange.params = this.#params;
  }

  /** Ends the turn when an async handler settles. */
  await(result: PromiseLike<unknown>): Promise<void> {
    const draft = this.#res[INSIDE];
    if (this.#passed) {
      return Promise.resolve(result).then(
        (value) => this.end(value, false),
        (error) => this.end(error, true),
      );
    }
    return new Promise((resolve) => {
      let timer: ReturnType<typeof setTimeout> | undefined;
      // A handler that sends a stream and goes on to feed it would wait for a reader for ever.
      const release = (): void => {
        if (this.#passed || this.#ended) return;
        timer ??= setTimeout(() => resolve(this.end(undefined, false)));
      };
      const settle = (outcome: unknown, threw: boolean): void => {
        if (timer !== undefined) clearTimeout(timer);
        if (!this.#ended) resolve(this.end(outcome, threw));
        else if (threw) reportThrow(this.#req[INSIDE], outcome);
      };
      draft.onStream = release;
      if (draft.sends !== this.#sends && isStream(draft.body)) release();
      Promise.resolve(result).then((value) => settle(value, false), (error) => settle(error, true));
    });
  }

  /** `outcome` is what the handler returned or threw. */
  end(outcome: unknown, threw: boolean): Pending {
    this.#ended = true;
    if (this.#rest) return this.#rest.then(() => this.end(outcome, threw));
    if (this.#answererParams) this.#req[INSIDE].params = this.#answererParams;
    if (threw) return this.#fail(outcome);
    const res = this.#res;
    const draft = res[INSIDE];
    try {
      if (draft.sends === this.#sends || draft.left) {
        if (outcome !== undefined && outcome !== res && outcome !== DONE) res.send(outcome);
        else if (!this.#passed && !draft.left) {
          throw new Error(
            `${this.#entry?.label} gave no answer: return a value, send one, or call next()`,
          );
        }
      }
    } catch (error) {
      return this.#fail(error);
    }
    return draft.pending?.catch((error) => this.#fail(error));
  }

  #fail(error: unknown): Pending {
    const req = this.#req, res = this.#res;
    reportThrow(req[INSIDE], error);
    if (res[INSIDE].left) return undefined;
    const entries = this.#step.chain.errorHandlers(this.#entry?.scope);
    if (entries.length > 0) return recover(entries, error, req, res);
    answerWith(error, req[INSIDE], res[INSIDE]);
    return undefined;
  }
}

/** An `HttpError` is an answer and no fault, unless it is a 5xx with a cause that nobody sees. */
function reportThrow(exchange: Exchange, error: unknown): void {
  const intended = error instanceof HttpError && (error.status < 500 || error.cause === undefined);
  if (!intended && !exchange.isAbort(error)) {
    exchange.report(`failed in ${exchange.place.label}`, error);
  }
}

function answerWith(error: unknown, exchange: Exchange, draft: Draft): void {
  giveFailure(exchange, draft, error);
  draft.error = error;
}

/** Asks each `onError` in turn until one answers. */
async function recover(
  entries: Entry[],
  error: unknown,
  req: HttpRequest,
  res: HttpResponse,
): Promise<void> {
  for (const { onError } of entries) {
    const draft = res[INSIDE];
    prepareFailure(draft, error);
    draft.error = error;
    const { sends } = draft;
    try {
      const value = await onError!(error, req, res);
      if (draft.sends === sends && value !== undefined && value !== res) res.send(value);
      await draft.pending;
      if (draft.sends !== sends) return;
    } catch (another) {
      if (another !== error) reportThrow(req[INSIDE], another);
      error = another;
    }
  }
  answerWith(error, req[INSIDE], res[INSIDE]);
}
