import type { Bytes } from "../base/bytes.ts";
import { chunkBytes, type Source } from "../base/stream.ts";

/** `source` in chunks of at most `size` bytes. */
export function sliced(source: Source, size: number): Source<Bytes> {
  let rest = new Uint8Array();
  return {
    cancel: source.cancel,
    async next() {
      if (rest.length === 0) {
        const result = await source.next();
        if (result.done) return result;
        rest = chunkBytes(result.value);
      }
      const value = rest.subarray(0, size);
      rest = rest.subarray(size);
      return { value };
    },
  };
}
