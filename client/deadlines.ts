/** One timer for all calls under way, since a timer of its own adds a tenth to a small request. */

import { Roster, type Seat } from "../core/roster.ts";

export interface Timed {
  /** By `performance.now()`. It may be put off at any time, without telling anyone. */
  readonly deadline: number;
  expire(): void;
}

const watched = new Roster<Timed>();
let timer: ReturnType<typeof setTimeout> | undefined;
let firesAt = Infinity;

function setTimer(time: number): void {
  clearTimeout(timer);
  firesAt = time;
  if (time !== Infinity) timer = setTimeout(fire, Math.max(time - performance.now(), 0));
}

function fire(): void {
  const now = Math.max(performance.now(), firesAt);
  let next = firesAt = Infinity;
  for (const { member: item } of watched.seats) {
    if (item.deadline <= now) item.expire();
    else next = Math.min(next, item.deadline);
  }
  setTimer(watched.size === 0 ? Infinity : next);
}

/** Has `item` expire at its deadline. */
export function watch(item: Timed): Seat<Timed> {
  wakeBy(item.deadline);
  return watched.add(item);
}

/** To be called when a deadline has been brought forward. */
export function wakeBy(deadline: number): void {
  if (deadline < firesAt) setTimer(deadline);
}

export function unwatch(seat: Seat<Timed>): void {
  if (watched.remove(seat) && watched.size === 0) setTimer(Infinity);
}
