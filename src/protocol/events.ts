/**
 * Server-sent events. @std's `ServerSentEventStream` writes no space after `data:`, so a browser
 * would drop the first space of an indented line.
 */

import { toJson } from "../response/draft.ts";
import { show, wholeNumber } from "../base/options.ts";
import { open, type Source, type Streamable } from "../base/stream.ts";

/** One server-sent event. */
export interface ServerEvent {
  /** The event's name. Default: none, which browsers call `message`. */
  event?: string;
  /** What the browser sends back as `Last-Event-ID` when it reconnects. */
  id?: string | number;
  /** A string is sent as it is, and any other value as JSON. */
  data?: unknown;
  /** How long the browser waits before it reconnects, in milliseconds. */
  retry?: number;
}

/** Options of `res.sendEvents`. */
export interface SendEventsOptions {
  /** Milliseconds of silence before a comment keeps the connection open. Default: 15,000. */
  keepAlive?: number;
}

export const EVENT_STREAM = "text/event-stream";

function line(name: string, value: string | number | undefined): string {
  if (value === undefined) return "";
  if (!/[\r\n\0]/.test(String(value))) return `${name}: ${value}\n`;
  throw new TypeError(`An event's ${name} cannot hold a line break or NUL: ${show(value)}`);
}

function format(message: unknown): string {
  if (typeof message === "string") return format({ data: message });
  const { event, id, data, retry } = (message ?? {}) as ServerEvent;
  if ((event ?? id ?? retry) === undefined && data === undefined) {
    throw new TypeError("An event is a string or { event, id, data, retry }: put values in data");
  }
  // A browser fires no event that lacks a data line.
  const text = data === undefined ? event && "" : typeof data === "string" ? data : toJson(data);
  return line("event", event) + line("id", id) +
    line("retry", retry === undefined ? retry : wholeNumber(0, "retry", retry)) +
    (text?.split(/\r\n|\r|\n/).map((part) => `data: ${part}\n`).join("") ?? "") + "\n";
}

/** The text of an event stream, with a comment after each `keepAlive` milliseconds of silence. */
export function eventStream(
  events: Streamable,
  keepAlive: number,
  onCleanUpError: (error: unknown) => void,
): AsyncIterableIterator<string> {
  const source: Source = open(events, onCleanUpError);
  let reading = false;
  let arrived: Promise<IteratorResult<string>> | undefined;
  let timer: ReturnType<typeof setTimeout> | undefined;
  // One listener for each event, however many comments go by while it is awaited.
  let wake = (): void => {};

  const read = async (): Promise<IteratorResult<string>> => {
    const result = await source.next();
    return result.done ? result : { done: false, value: format(result.value) };
  };
  return {
    async next() {
      if (!arrived) {
        reading = true;
        arrived = read();
        const settle = (): void => (reading = false, wake());
        arrived.then(settle, settle);
      }
      if (reading) {
        await new Promise<void>((resolve) => timer = setTimeout(wake = resolve, keepAlive));
        clearTimeout(timer);
      }
      if (reading) return { done: false, value: ": keep-alive\n\n" };
      const result = arrived;
      arrived = undefined;
      return await result;
    },
    return() {
      wake();
      source.cancel();
      return Promise.resolve({ done: true, value: undefined });
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
