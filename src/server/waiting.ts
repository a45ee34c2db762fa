/** The requests whose handlers are still running. */

import { watchDeparture } from "../runtime/departure.ts";
import type { ConnectionInfo } from "../exchange/exchange.ts";
import { Roster, type Seat } from "../base/roster.ts";
import { release } from "../base/stream.ts";

interface Waiter {
  readonly request: Request;
  readonly info: ConnectionInfo;
  readonly resolve: (response: Response) => void;
  /** How many sweeps have found it. */
  sweeps: number;
  unwatch: (() => void) | undefined;
}

/** Watching for a client to leave has a cost, so only a request that outlasts a sweep is watched. */
const SWEEP_MS = 500;

export class Waiting {
  readonly #waiters = new Roster<Waiter>();
  /** It runs only while requests wait. The first timer of a process takes milliseconds to load. */
  #sweeper: ReturnType<typeof setInterval> | undefined = undefined;
  /** How many handlers are running, with those whose client has left. */
  #running = 0;
  #onIdle: (() => void) | undefined = undefined;
  /** While it is set, answers are kept here and not delivered. */
  held: (() => void)[] | undefined = undefined;

  /** `answer`, unless the request has to be answered before that comes. */
  add(request: Request, info: ConnectionInfo, answer: Promise<Response>): Promise<Response> {
    this.#sweeper ??= setInterval(() => this.#sweep(), SWEEP_MS);
    return new Promise((resolve) => {
      const seat = this.#waiters.add({ request, info, resolve, sweeps: 0, unwatch: undefined });
      const deliver = (response: Response): void => {
        if (this.held) return void this.held.push(() => deliver(response));
        if (!this.#answer(seat, response)) release(response);
        if (--this.#running === 0) this.#onIdle?.();
      };
      this.#running++;
      answer.then(deliver);
    });
  }

  #answer(seat: Seat<Waiter>, response: Response): boolean {
    if (!this.#waiters.remove(seat)) return false;
    seat.member.unwatch?.();
    seat.member.resolve(response);
    return true;
  }

  /** Deno keeps a socket until its request is answered, even when the client is long gone. */
  #sweep(): void {
    if (this.#waiters.size === 0) this.#stopSweeping();
    for (const seat of this.#waiters.seats) {
      const waiter = seat.member;
      if (++waiter.sweeps !== 2) continue;
      const onLeave = (): void => this.#giveUp(seat, new Response(null, { status: 499 }));
      waiter.unwatch = watchDeparture(waiter.request, true, onLeave);
    }
  }

  #stopSweeping(): void {
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }

  /** Answers in the handlers' place. They may run on, so what Deno would forget is kept for them. */
  #giveUp(seat: Seat<Waiter>, response: Response): void {
    const { request, info } = seat.member;
    try {
      void request.headers;
      Object.defineProperty(info, "remoteAddr", { value: info.remoteAddr });
    } catch {
      // Deno stops the whole server if an upgraded request gets another answer.
      return;
    }
    this.#answer(seat, response);
  }

  /** Resolves once no handler is running. */
  idle(): Promise<void> {
    return new Promise((resolve) => this.#running === 0 ? resolve() : this.#onIdle = resolve);
  }

  /** Gives each request that is left the answer of `last`, or none at all. */
  end(last?: () => Response): void {
    this.#stopSweeping();
    for (const seat of this.#waiters.seats) {
      if (last) this.#giveUp(seat, last());
      else this.#waiters.remove(seat);
    }
  }
}
