import type { Bytes } from "./bytes.ts";
import type { Draft } from "./draft.ts";
import { atHand, byteStream, chunkBytes, open, type Source } from "./stream.ts";

/** A `Blob` may be a file on disk, so a larger one is treated as a stream. */
const MAX_BLOB = 1024 * 1024;

/**
 * The body of the answer if all of it is in memory, else `undefined`. A `Response` does not say
 * which kind it has, so this tries a read, and puts back what it took.
 */
export async function bufferedBody(draft: Draft): Promise<Bytes | undefined> {
  const { body } = draft;
  if (typeof body === "string" || body instanceof Uint8Array) return chunkBytes(body);
  if (body instanceof Blob) return body.size <= MAX_BLOB ? await body.bytes() : undefined;
  if (!draft.unpacked || !(body instanceof ReadableStream)) return undefined;

  const source = open(body);
  const reads: ReturnType<Source["next"]>[] = [source.next()];
  const first = await atHand(reads[0]);
  if (first?.value instanceof Uint8Array) {
    reads.push(source.next());
    if ((await atHand(reads[1]))?.done) return draft.body = first.value as Bytes;
  }
  draft.body = byteStream({ next: () => reads.shift() ?? source.next(), cancel: source.cancel });
  return undefined;
}
