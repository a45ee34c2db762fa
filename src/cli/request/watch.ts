/** The time limits of one run, and the one way to cut it short. */

/** In milliseconds. `undefined` is no limit. */
export interface Limits {
  readonly silence: number | undefined;
  readonly total: number | undefined;
  readonly connect: number | undefined;
}

type Timer = ReturnType<typeof setTimeout> | undefined;

/** A limit has passed. The message completes "GET url …". */
export class Timeout extends Error {}

export class Watch {
  readonly #limits: Limits;
  readonly #abort = new AbortController();
  /** Rejects each thing that is being awaited. */
  readonly #waiting = new Set<(reason: unknown) => void>();
  readonly #total: Timer;
  #silence: Timer = undefined;

  constructor(limits: Limits) {
    this.#limits = limits;
    this.#total = this.#alarm(limits.total, "in all (-m)");
  }

  get signal(): AbortSignal {
    return this.#abort.signal;
  }

  #alarm(ms: number | undefined, what: string, extra = 0): Timer {
    if (ms === undefined) return undefined;
    return setTimeout(() => this.fail(new Timeout(`timed out after ${ms} ms ${what}`)), ms + extra);
  }

  /** Counts silence anew, with `extra` milliseconds to spare. A slow reader of stdout is none. */
  heard(extra = 0): void {
    clearTimeout(this.#silence);
    if (this.#waiting.size === 0) return;
    this.#silence = this.#alarm(this.#limits.silence, "of silence (--timeout)", extra);
  }

  /** Awaits the network, but rejects as soon as the run fails. */
  async wait<Value>(work: Promise<Value>): Promise<Value> {
    const { promise, resolve, reject } = Promise.withResolvers<Value>();
    work.then(resolve, reject);
    if (this.signal.aborted) reject(this.signal.reason);
    this.#waiting.add(reject);
    this.heard();
    try {
      return await promise;
    } finally {
      this.#waiting.delete(reject);
      this.heard();
    }
  }

  /** As `wait`, and within the limit for connecting too. */
  connecting<Value>(work: Promise<Value>): Promise<Value> {
    const timer = this.#alarm(this.#limits.connect, "of connecting (--connect-timeout)");
    return this.wait(work).finally(() => clearTimeout(timer));
  }

  /** A pause of our own, which is no silence. */
  async sleep(ms: number): Promise<void> {
    let timer: Timer;
    const pause = this.wait(new Promise((resolve) => timer = setTimeout(resolve, ms)));
    clearTimeout(this.#silence);
    await pause.finally(() => clearTimeout(timer));
  }

  fail(reason: unknown): void {
    this.#abort.abort(reason);
    for (const reject of this.#waiting) reject(reason);
  }

  stop(): void {
    clearTimeout(this.#total);
    clearTimeout(this.#silence);
  }
}
