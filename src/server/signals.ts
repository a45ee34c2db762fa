/** Closes servers on SIGINT and SIGTERM, and then ends the process. */

/** Time for the program's own clean-up after `server.finished`, if something keeps it alive. */
const CLEAN_UP_MS = 2000;

const closers = new Set<() => Promise<void>>();
const signals = (): Deno.Signal[] =>
  Deno.build.os === "windows" ? ["SIGINT", "SIGBREAK"] : ["SIGINT", "SIGTERM"];
let closing = false;

async function onSignal(): Promise<void> {
  // A second signal is someone who does not want to wait.
  if (closing) Deno.exit(130);
  closing = true;
  await Promise.allSettled([...closers].map((close) => close()));
  Deno.unrefTimer(setTimeout(() => Deno.exit(), CLEAN_UP_MS));
}

/** Has `close` called on a signal, until the returned function is called. */
export function closeOnSignals(close: () => Promise<void>): () => void {
  if (closers.size === 0) signals().forEach((name) => Deno.addSignalListener(name, onSignal));
  closers.add(close);
  return () => {
    if (!closers.delete(close) || closers.size > 0) return;
    for (const name of signals()) Deno.removeSignalListener(name, onSignal);
  };
}
