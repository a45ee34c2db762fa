/** The events that wait for one client of a room. */

import type { RoomEvent } from "./event.ts";
import { Queue } from "./queue.ts";

type Result = IteratorResult<RoomEvent, undefined>;

/** `resuming` holds live events back until it is known what has to come before them. */
type State = "resuming" | "live" | "ended";

const DONE: Result = { done: true, value: undefined };

const sizeOf = ({ id = "", json = "" }: RoomEvent): number => id.length + json.length;

export class EventQueue implements AsyncIterableIterator<RoomEvent> {
  readonly #onEnd: () => void;
  #state: State = "resuming";
  /** What comes before the live events. The history bounds it, so it does not count as waiting. */
  #opening = new Queue<RoomEvent>();
  #live = new Queue<RoomEvent>();
  #waiting = 0;
  readonly #readers: ((result: Result) => void)[] = [];

  constructor(onEnd: () => void) {
    this.#onEnd = onEnd;
  }

  /** The characters of live events that the client has not taken. */
  get waiting(): number {
    return this.#waiting;
  }

  push(event: RoomEvent): void {
    if (this.#state === "ended") return;
    this.#live.push(event);
    this.#waiting += sizeOf(event);
    this.#serve();
  }

  /** Forgets the live events so far. */
  clear(): void {
    this.#live = new Queue();
    this.#waiting = 0;
  }

  /** Lets events flow, and `opening` first. */
  start(opening: readonly RoomEvent[]): void {
    if (this.#state !== "resuming") return;
    this.#state = "live";
    for (const event of opening) this.#opening.push(event);
    this.#serve();
  }

  /** Ends the stream after the events that wait. */
  finish(): void {
    if (this.#state === "ended") return;
    // Their ids would carry the client past messages that it has not had.
    if (this.#state === "resuming") this.clear();
    this.#state = "ended";
    this.#onEnd();
    this.#serve();
  }

  /** Ends the stream at once. */
  abandon(): void {
    this.#opening = new Queue();
    this.clear();
    this.finish();
  }

  next(): Promise<Result> {
    return new Promise((resolve) => {
      this.#readers.push(resolve);
      this.#serve();
    });
  }

  return(): Promise<Result> {
    this.abandon();
    return Promise.resolve(DONE);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #serve(): void {
    while (this.#state !== "resuming" && this.#readers.length > 0) {
      const value = this.#opening.shift() ?? this.#takeLive();
      if (!value && this.#state === "live") return;
      this.#readers.shift()!(value ? { done: false, value } : DONE);
    }
  }

  #takeLive(): RoomEvent | undefined {
    const event = this.#live.shift();
    if (event) this.#waiting -= sizeOf(event);
    return event;
  }
}
