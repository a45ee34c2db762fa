/** Timers and channels that do not keep the process alive. */

interface Unrefable {
  unref?(): void;
}

/** A `BroadcastChannel`, as far as it is used here. */
export interface Channel<Packet> {
  onmessage: ((event: { data: Packet }) => void) | null;
  postMessage(packet: Packet): void;
  close(): void;
}

interface Host {
  Deno?: { unrefTimer(id: number): void };
  process?: {
    getBuiltinModule?(name: string): {
      BroadcastChannel?: new <Packet>(name: string) => Channel<Packet> & Unrefable;
    } | undefined;
  };
}

/** Lets the process end although `timer` is set. Some versions of Deno give a timer as a number. */
export function inBackground<Timer>(timer: Timer): Timer {
  if (typeof timer === "number") (globalThis as Host).Deno?.unrefTimer(timer);
  else (timer as Unrefable).unref?.();
  return timer;
}

/**
 * A channel to the other threads, or `undefined` on a runtime that has none. Deno's global
 * `BroadcastChannel` cannot be told to let the process end, and that of `node:worker_threads` can.
 */
export function backgroundChannel<Packet>(
  name: string,
  receive: (packet: Packet) => void,
): Channel<Packet> | undefined {
  const threads = (globalThis as Host).process?.getBuiltinModule?.("node:worker_threads");
  if (!threads?.BroadcastChannel) return undefined;
  const channel = new threads.BroadcastChannel<Packet>(name);
  // Node refs the channel when it gets its first listener, so that has to come first.
  channel.onmessage = ({ data }) => receive(data);
  channel.unref?.();
  return channel;
}
