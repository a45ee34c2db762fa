/** One `Deno.serve`, and its shutdown. */

import type { ConnectionInfo, Owner } from "../exchange/exchange.ts";
import { Waiting } from "./waiting.ts";

export type Dispatch = (
  request: Request,
  info: ConnectionInfo,
  owner: Owner,
) => Response | Promise<Response>;

export interface Binding {
  readonly hostname: string;
  readonly port: number;
  readonly reusePort: boolean;
  readonly cert: string | undefined;
  readonly key: string | undefined;
}

/** How long the answers given at the deadline have to reach the wire. */
const LAST_WRITES_MS = 100;

/** Before a process exits, how long no request must have come, and the most tries at that. */
const LULL_MS = 15;
const LULL_TRIES = 20;

export class Listener implements Owner {
  readonly servedBy: string | undefined;
  readonly #server: Deno.HttpServer<Deno.NetAddr>;
  readonly #cut = new AbortController();
  readonly #waiting = new Waiting();
  /** A way to end each event stream and WebSocket. */
  readonly #live = new Set<() => void>();
  /** A way to break off each of the other streams that handlers feed. */
  readonly #streams = new Set<() => void>();
  /** How many streamed bodies are being written. */
  #sending = 0;
  #closing = false;
  /** While it cannot stop listening yet, it turns new requests away. */
  #refusing = false;
  /** How many requests have come while answers were held back. */
  #arrivals = 0;
  #onQuiet: (() => void) | undefined = undefined;

  constructor(
    binding: Binding,
    servedBy: string | undefined,
    dispatch: Dispatch,
    onError: (error: unknown) => void,
  ) {
    const { cert, key, reusePort, ...address } = binding;
    this.servedBy = servedBy;
    this.#server = Deno.serve({
      ...address,
      ...(reusePort && { reusePort }),
      ...(cert && { cert, key }),
      signal: this.#cut.signal,
      onListen() {},
      onError: (error) => (onError(error), new Response("Internal Server Error", { status: 500 })),
    }, (request, info) => {
      if (this.#refusing) return this.#unavailable();
      const answer = dispatch(request, info, this);
      if (this.#waiting.held) this.#arrivals++;
      else if (!(answer instanceof Promise)) return answer;
      return this.#waiting.add(request, info, Promise.resolve(answer));
    });
  }

  get address(): Deno.NetAddr {
    return this.#server.addr;
  }

  #unavailable(): Response {
    const headers = {
      connection: "close",
      "retry-after": "1",
      ...(this.servedBy && { "x-served-by": this.servedBy }),
    };
    return new Response("The server is shutting down", { status: 503, headers });
  }

  atShutdown(end: () => void): () => void {
    if (this.#closing) queueMicrotask(end);
    else this.#live.add(end);
    return () => this.#live.delete(end);
  }

  atDeadline(cut: () => void): () => void {
    this.#streams.add(cut);
    return () => this.#streams.delete(cut);
  }

  sending(completed: Promise<void> | undefined): void {
    this.#sending++;
    completed?.then(this.#sent, this.#sent);
  }

  readonly #sent = (): void => {
    if (--this.#sending === 0) this.#onQuiet?.();
  };

  /**
   * Deno can stop listening and wait (`shutdown`), or cut every connection (abort), but not the
   * one after the other. Only a cut ends a body that a client has stopped reading. So while bodies
   * are being written, the choice waits, unless the end of the process will do the cutting.
   */
  async close(timeout: number, exiting: boolean): Promise<void> {
    this.#closing = true;
    for (const end of this.#live) end();
    const deadline = performance.now() + timeout;
    if (this.#sending > 0 && !exiting) {
      this.#refusing = true;
      if (!await within(timeout, new Promise<void>((resolve) => this.#onQuiet = resolve))) {
        this.#waiting.end();
        this.#cut.abort();
        return await this.#server.finished;
      }
    }
    if (exiting) await this.#awaitLull(deadline);
    const drained = this.#server.shutdown().then(() => this.#server.finished);
    await within(deadline - performance.now(), drained.then(() => this.#waiting.idle()));
    this.#waiting.end(() => this.#unavailable());
    for (const cut of this.#streams) cut();
    await within(LAST_WRITES_MS, drained);
  }

  /**
   * `shutdown` drops a connection whose request has not been read yet, and a balancer may not
   * repeat a POST. A client that waits for an answer sends nothing, so answers are held back until
   * requests stop coming. They leave in the next turn, which is after the shutdown.
   */
  async #awaitLull(deadline: number): Promise<void> {
    const held: (() => void)[] = this.#waiting.held = [];
    for (let tries = 0; tries < LULL_TRIES && performance.now() < deadline; tries++) {
      this.#arrivals = 0;
      await new Promise((resolve) => setTimeout(resolve, LULL_MS));
      if (this.#arrivals === 0) break;
    }
    this.#waiting.held = undefined;
    setTimeout(() => held.forEach((deliver) => deliver()));
  }
}

/** Whether `work` finishes in `ms` milliseconds. */
export function within(ms: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(false), Math.max(ms, 0));
    work.then(() => resolve(true), reject).finally(() => clearTimeout(timer));
  });
}
