/** The event streams of this thread, by room, and how one resumes. */

import type { RoomMessage } from "./broker.ts";
import { type Cursor, formatCursor, parseCursor } from "./cursor.ts";
import { messageEvent, missedEvent, type RoomEvent } from "./event.ts";
import { Groups } from "./groups.ts";
import type { History } from "./history.ts";
import { EventQueue } from "./stream.ts";

/** How long a client that is ahead of this thread waits for it to catch up. */
const CATCH_UP_MS = 1000;

interface Resumption {
  room: string;
  cursor: Cursor;
  timer: ReturnType<typeof setTimeout>;
}

export class Streams {
  readonly #history: History;
  readonly #maxBuffered: number;
  readonly #onSlow: () => void;
  readonly #byRoom = new Groups<string, EventQueue>();
  readonly #ahead = new Map<EventQueue, Resumption>();
  #closed = false;

  constructor(history: History, maxBuffered: number, onSlow: () => void) {
    this.#history = history;
    this.#maxBuffered = maxBuffered;
    this.#onSlow = onSlow;
  }

  count(room: string): number {
    return this.#byRoom.get(room)?.size ?? 0;
  }

  /** A stream of what comes after `lastId`, or from here on if that is `""`. */
  open(room: string, lastId: string, signal: AbortSignal | undefined): EventQueue {
    const abandon = (): void => stream.abandon();
    const stream: EventQueue = new EventQueue(() => {
      signal?.removeEventListener("abort", abandon);
      this.#byRoom.delete(room, stream);
      this.#stopWaiting(stream);
    });
    if (this.#closed || signal?.aborted) {
      stream.abandon();
      return stream;
    }
    signal?.addEventListener("abort", abandon);
    this.#byRoom.add(room, stream);

    const cursor = parseCursor(lastId);
    if (lastId === "") stream.start(this.#bookmark());
    else if (!cursor) this.#startAfresh(stream);
    else if (this.#history.hasReached(cursor)) this.#resume(stream, room, cursor);
    else {
      const timer = setTimeout(() => this.#resume(stream, room, cursor), CATCH_UP_MS);
      this.#ahead.set(stream, { room, cursor, timer });
    }
    return stream;
  }

  /** Sends a message that the history has just taken. */
  send(room: string, text: string): void {
    const streams = this.#byRoom.get(room);
    if (streams) this.#push(streams, messageEvent(this.#history.id, text));
  }

  /** Tells every client that it may have missed messages. */
  sendMissed(): void {
    this.#push(this.#byRoom.all(), missedEvent(this.#history.id));
  }

  /** Gives an id to the clients that came before there was one. */
  sendBookmark(): void {
    this.#push(this.#byRoom.all(), { id: this.#history.id });
  }

  /** Resumes the clients that the history has caught up with. */
  catchUp(): void {
    for (const [stream, { room, cursor }] of this.#ahead) {
      if (this.#history.hasReached(cursor)) this.#resume(stream, room, cursor);
    }
  }

  close(): void {
    this.#closed = true;
    for (const stream of this.#byRoom.all()) stream.finish();
  }

  #push(streams: Iterable<EventQueue>, event: RoomEvent): void {
    Object.freeze(event);
    for (const stream of streams) {
      if (stream.waiting <= this.#maxBuffered) {
        stream.push(event);
        continue;
      }
      stream.abandon();
      this.#onSlow();
    }
  }

  /** An id alone fires no event, but lets a client resume that is cut off before its first one. */
  #bookmark(): RoomEvent[] {
    const { id } = this.#history;
    return id === "" ? [] : [{ id }];
  }

  #resume(stream: EventQueue, room: string, cursor: Cursor): void {
    this.#stopWaiting(stream);
    const messages = this.#history.since(room, cursor);
    if (!messages) return this.#startAfresh(stream);
    // What arrived during the wait is in the history too.
    stream.clear();
    stream.start(messages.length > 0 ? replay(messages, cursor) : this.#bookmark());
  }

  #startAfresh(stream: EventQueue): void {
    // If messages wait, the present id lies beyond them, and they bring their own.
    stream.start([missedEvent(stream.waiting > 0 ? "" : this.#history.id)]);
  }

  #stopWaiting(stream: EventQueue): void {
    clearTimeout(this.#ahead.get(stream)?.timer);
    this.#ahead.delete(stream);
  }
}

/** Each id builds on the client's own, so that it can be cut off again at any of them. */
function replay(messages: readonly RoomMessage[], from: Cursor): RoomEvent[] {
  const cursor = new Map(from);
  return messages.map(({ source, position, text }) => {
    cursor.set(source, position);
    return messageEvent(formatCursor(cursor), text);
  });
}
