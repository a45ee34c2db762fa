import { latin1Bytes, latin1Text } from "./http.ts";

/** A connection that delivers `pieces` of Latin-1 text and then ends. It takes `most` bytes a write. */
export function scripted(pieces: string[], most = Infinity) {
  const queue = pieces.filter(Boolean).map(latin1Bytes).reverse();
  return {
    written: "",
    closed: false,
    read(buffer: Uint8Array) {
      const piece = queue.pop();
      if (!piece) return Promise.resolve(null);
      if (piece.length > buffer.length) queue.push(piece.subarray(buffer.length));
      buffer.set(piece.subarray(0, buffer.length));
      return Promise.resolve(Math.min(piece.length, buffer.length));
    },
    write(bytes: Uint8Array) {
      this.written += latin1Text(bytes.subarray(0, most));
      return Promise.resolve(Math.min(bytes.length, most));
    },
    close() {
      this.closed = true;
    },
  };
}
