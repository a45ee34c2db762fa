/** What a `Server` would do for one request of a router. */

import { type ConnectionInfo, INSIDE, type Owner } from "../exchange/exchange.ts";
import { dispatch } from "../routing/dispatch.ts";
import type { AnyRouter } from "../routing/table.ts";

/** @internal A `Router`, or anything else that answers a `Request`. */
export interface Answerer {
  /** Answers it. */
  fetch(request: Request, info: ConnectionInfo): Response | Promise<Response>;
}

export class WireOwner implements Owner {
  readonly servedBy = undefined;
  /** Whether the answer's body is known to be in memory, so that it needs no stream. */
  inMemory = false;
  readonly #signal: AbortSignal | undefined;

  constructor(signal: AbortSignal | undefined) {
    this.#signal = signal;
  }

  ask(router: Answerer, request: Request, info: ConnectionInfo): Response | Promise<Response> {
    const table = (router as Partial<AnyRouter>)[INSIDE];
    this.inMemory = table !== undefined;
    return table ? dispatch(table, request, info, this) : router.fetch(request, info);
  }

  sending(): void {
    this.inMemory = false;
  }

  atShutdown(end: () => void): () => void {
    const onAbort = (): void => end();
    if (this.#signal?.aborted) queueMicrotask(onAbort);
    this.#signal?.addEventListener("abort", onAbort);
    return () => this.#signal?.removeEventListener("abort", onAbort);
  }

  /** A connection has no deadline for closing. */
  atDeadline(): () => void {
    return () => {};
  }
}
