import type { Bytes } from "../base/bytes.ts";
import type { Draft } from "./draft.ts";
import { byteStream, chunkBytes, peek } from "../base/stream.ts";

/** A `Blob` may be a file on disk, so a larger one is treated as a stream. */
const MAX_BLOB = 1024 * 1024;

/** The body of the answer if all of it is in memory, else `undefined`. */
export async function bufferedBody(draft: Draft): Promise<Bytes | undefined> {
  const { body } = draft;
  if (typeof body === "string" || body instanceof Uint8Array) return chunkBytes(body);
  if (body instanceof Blob) return body.size <= MAX_BLOB ? await body.bytes() : undefined;
  if (!draft.unpacked || !(body instanceof ReadableStream)) return undefined;

  const peeked = await peek(body);
  if (peeked instanceof Uint8Array) return draft.body = peeked;
  draft.body = byteStream(peeked);
  return undefined;
}
