/** Undoes the `Content-Encoding` of a reply. */

import { listOf } from "../../protocol/fields.ts";
import { mediaTypeOf } from "../../protocol/text.ts";
import { warn } from "../terminal.ts";
import { valueOf } from "./headers.ts";
import { Failure, type Reply } from "./reply.ts";

type Chunks = AsyncIterable<Uint8Array>;

const KNOWN = /^(?:(?:x-)?gzip|deflate|br|zstd)$/;
/** Each one holds a window of memory, and no real reply has more than two. */
const MAX_CODINGS = 5;
const ARCHIVE_NAME = /\.(?:t?gz|gzip|svgz|br|t?zst)$/i;
const ARCHIVE_TYPE = /^application\/(?:x-)?(?:gzip|zstd)$/;

/**
 * Whether the packed bytes are the very thing that is wanted: a part of them, or an archive that
 * its server labels with `Content-Encoding`. `path` is where they go.
 */
export function staysPacked(reply: Reply, path: string): boolean {
  const type = mediaTypeOf(valueOf(reply.headers, "content-type") ?? null);
  return reply.status === 206 || ARCHIVE_NAME.test(path) || ARCHIVE_TYPE.test(type);
}

/** `chunks`, which are the body of `reply`, unpacked. */
export function unpacked(reply: Reply, chunks: Chunks): Chunks {
  const codings = listOf(valueOf(reply.headers, "content-encoding"))
    .filter((coding) => coding !== "identity");
  if (reply.decoded) return chunks;
  if (codings.length <= MAX_CODINGS && codings.every((coding) => KNOWN.test(coding))) {
    return codings.reduceRight(undo, chunks);
  }
  warn(`The body is left as it came, with the unknown Content-Encoding ${codings.join(", ")}`);
  return chunks;
}

async function* undo(chunks: Chunks, coding: string): Chunks {
  const iterator = chunks[Symbol.asyncIterator]();
  const first = await iterator.next();
  if (first.done) return;
  const [zlib, { pipeline, Readable }] = await Promise.all([
    import("node:zlib"),
    import("node:stream"),
  ]);
  // Some servers send deflate without its zlib wrapper, whose first byte ends in 8 (RFC 1950).
  const isWrapped = (first.value[0] & 0x0f) === 8;
  const makers = {
    br: zlib.createBrotliDecompress,
    zstd: zlib.createZstdDecompress,
    deflate: isWrapped ? zlib.createInflate : zlib.createInflateRaw,
  };
  const decoder = (makers[coding as keyof typeof makers] ?? zlib.createGunzip)();
  let fromSource: unknown;
  async function* whole(): Chunks {
    try {
      yield first.value;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } catch (error) {
      fromSource = error;
      throw error;
    }
  }
  try {
    // The loop over `decoder` hears of any error, so the callback has nothing to do.
    yield* pipeline(Readable.from(whole(), { objectMode: false }), decoder, () => {});
  } catch (error) {
    throw fromSource ??
      new Failure(`got a body that is not valid ${coding}: ${(error as Error).message}`);
  }
}
