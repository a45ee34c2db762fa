/** A streamed answer on its way out: it stops when the client leaves or the server closes. */

import type { Bytes } from "../base/bytes.ts";
import type { Draft } from "./draft.ts";
import { EVENT_STREAM } from "../protocol/events.ts";
import type { Exchange } from "../exchange/exchange.ts";
import { byteStream, chunkBytes, open, type Streamable } from "../base/stream.ts";

export function outgoingStream(
  exchange: Exchange,
  draft: Draft,
  body: Streamable,
): ReadableStream<Bytes> {
  const { owner } = exchange;
  const endless = draft.header("content-type")?.startsWith(EVENT_STREAM) ?? false;
  owner?.sending(exchange.info?.completed);
  // Left alone, a stream that Deno made from a string or bytes is sent whole, with its length.
  if (draft.unpacked && !endless && !exchange.hasSignal) return body as ReadableStream<Bytes>;

  exchange.preserve();
  const fail = (error: unknown): void => {
    if (!exchange.isAbort(error)) exchange.report("the streamed body failed", error);
  };
  const source = open(body, fail);
  let read: Omit<PromiseWithResolvers<IteratorResult<Bytes>>, "promise"> | undefined;
  /** How the stream has ended, once it has. */
  let ending: Promise<IteratorResult<Bytes>> | undefined;
  let forget: (() => void) | undefined = undefined;

  // A producer may be waiting for something that never comes, so this ends a pending read itself.
  const stop = (error?: Error): void => {
    if (ending) return;
    ending = error ? Promise.reject(error) : Promise.resolve({ done: true, value: undefined });
    ending.then(read?.resolve, read?.reject ?? (() => {}));
    forget?.();
    exchange.abort();
    source.cancel();
  };
  forget = endless
    ? owner?.atShutdown(stop)
    : owner?.atDeadline(() => stop(new Error("The server closed before the body was complete")));

  const next = async (): Promise<IteratorResult<Bytes>> => {
    try {
      const result = await source.next();
      if (!result.done) return { value: chunkBytes(result.value) };
      forget?.();
      return ending ??= Promise.resolve(result);
    } catch (error) {
      fail(error);
      throw error;
    }
  };
  return byteStream({
    cancel: () => stop(),
    next: () =>
      ending ?? new Promise((resolve, reject) => {
        read = { resolve, reject };
        next().then(resolve, reject);
      }),
  });
}
