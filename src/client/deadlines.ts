/** One timer for all calls under way, since a timer of its own adds a tenth to a small request. */

import { MAX_DELAY } from "../base/options.ts";
import { Roster, type Seat } from "../base/roster.ts";

export interface Timed {
  /** By `performance.now()`. It may be put off at any time, without telling anyone. */
  readonly deadline: number;
  expire(): void;
}

const watched = new Roster<Timed>();
/**
 * An alarm keeps the process alive only while it has a listener. So it can stay set from one call
 * to the next, where a `setTimeout` would have to be cleared and set again.
 */
let alarm: AbortSignal | undefined;
let firesAt = Infinity;

function setAlarm(time: number): void {
  alarm?.removeEventListener("abort", fire);
  firesAt = time;
  alarm = time === Infinity
    ? undefined
    : AbortSignal.timeout(Math.min(Math.ceil(Math.max(time - performance.now(), 0)), MAX_DELAY));
  alarm?.addEventListener("abort", fire);
}

function fire(): void {
  const now = Math.max(performance.now(), firesAt);
  let next = firesAt = Infinity;
  for (const { member: item } of watched.seats) {
    if (item.deadline <= now) item.expire();
    else next = Math.min(next, item.deadline);
  }
  setAlarm(watched.size === 0 ? Infinity : next);
}

/** Has `item` expire at its deadline. */
export function watch(item: Timed): Seat<Timed> {
  if (watched.size === 0) {
    if (alarm?.aborted) setAlarm(Infinity);
    alarm?.addEventListener("abort", fire);
  }
  wakeBy(item.deadline);
  return watched.add(item);
}

/** To be called when a deadline has been brought forward. */
export function wakeBy(deadline: number): void {
  if (deadline < firesAt) setAlarm(deadline);
}

export function unwatch(seat: Seat<Timed>): void {
  if (watched.remove(seat) && watched.size === 0) alarm?.removeEventListener("abort", fire);
}
