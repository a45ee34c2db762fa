/** The bytes of a file, or of some of its ranges, as a stream. */

import type { Entry } from "./confine.ts";
import type { Representation } from "./load.ts";
import type { Range } from "../protocol/ranges.ts";

type Bytes = Uint8Array<ArrayBuffer>;

/** A larger chunk lets more dead ones pile up between garbage collections. */
const CHUNK = 64 * 1024;

/** Bytes to send as they are, or a range of the file. */
export type Piece = Bytes | Range;

export function lengthOf(pieces: readonly Piece[]): number {
  return pieces.reduce(
    (sum, piece) =>
      sum + (piece instanceof Uint8Array ? piece.length : piece.last - piece.first + 1),
    0,
  );
}

/** The file is opened at the first read, so an answer that is never sent holds no handle. */
export function contentOf(
  { bytes, entry }: Representation,
  pieces: readonly Piece[],
): ReadableStream<Bytes> {
  return ReadableStream.from(
    bytes
      ? pieces.map((piece) =>
        piece instanceof Uint8Array ? piece : bytes.slice(piece.first, piece.last + 1)
      )
      : readPieces(entry, pieces),
  );
}

async function* readPieces({ path, info }: Entry, pieces: readonly Piece[]): AsyncGenerator<Bytes> {
  const file = await Deno.open(path);
  // Breaking off leaves the body short of its Content-Length, which every client notices.
  const changed = (): Error => new Error(`"${path}" changed while it was being sent`);
  const verify = async (): Promise<void> => {
    const { size, mtime, ino } = await file.stat();
    if (size !== info.size || ino !== info.ino || Number(mtime) !== Number(info.mtime)) {
      throw changed();
    }
  };
  try {
    await verify();
    for (const piece of pieces) {
      if (piece instanceof Uint8Array) {
        yield piece;
        continue;
      }
      await file.seek(piece.first, Deno.SeekMode.Start);
      for (let left = piece.last - piece.first + 1; left > 0;) {
        const chunk = new Uint8Array(Math.min(left, CHUNK));
        const count = await file.read(chunk);
        if (count === null) throw changed();
        if ((left -= count) === 0) await verify();
        yield chunk.subarray(0, count);
      }
    }
  } finally {
    file.close();
  }
}
