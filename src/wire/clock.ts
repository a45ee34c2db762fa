/** Deadlines for a connection's waits. They share one timer, which costs more than a small read. */

export class Clock {
  #due = Infinity;
  #timer: ReturnType<typeof setTimeout> | undefined = undefined;
  #firesAt = Infinity;
  #expire: (() => void) | undefined = undefined;

  /** Gives the waits from here on `ms` milliseconds in all. */
  start(ms: number): void {
    this.#due = performance.now() + ms;
  }

  /** Awaits `work`, or rejects with `late()` once the time is up. One wait runs at a time. */
  wait<Value>(work: Promise<Value>, late: () => Error): Promise<Value> {
    if (this.#due < this.#firesAt) this.#setTimer();
    return new Promise((resolve, reject) => {
      this.#expire = () => reject(late());
      work.then(resolve, reject);
    });
  }

  /** Ends the wait now. */
  expire(): void {
    this.#expire?.();
  }

  #setTimer(): void {
    clearTimeout(this.#timer);
    this.#firesAt = this.#due;
    this.#timer = setTimeout(() => {
      if (this.#due > this.#firesAt) return this.#setTimer();
      this.#firesAt = Infinity;
      this.expire();
    }, Math.max(this.#due - performance.now(), 0));
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#firesAt = Infinity;
  }
}
