/** Code that waits only where it must, so that a synchronous schema costs no promise. */

import { isPending } from "./standard.ts";

/** Work that yields each promise that it must wait for, and is resumed with its value. */
export type Steps<Value> = Generator<Promise<unknown>, Value, unknown>;

/** As `await`, inside `Steps`. */
export function* wait<Value>(value: Value | Promise<Value>): Steps<Value> {
  return isPending(value) ? (yield Promise.resolve(value)) as Value : value;
}

/** Runs `steps`, and makes a promise only if they wait for one. */
export function drive<Value>(steps: Steps<Value>, sent?: unknown): Value | Promise<Value> {
  const step = steps.next(sent);
  return step.done ? step.value : step.value.then((value) => drive(steps, value));
}
