/** Bytes that the web APIs accept: never a view of shared memory. */
export type Bytes = Uint8Array<ArrayBuffer>;

/** The chunks as one array. A lone chunk is returned as it is. */
export function concat(chunks: readonly Uint8Array[]): Bytes {
  if (chunks.length === 1) return chunks[0] as Bytes;
  const whole = new Uint8Array(chunks.reduce((size, chunk) => size + chunk.length, 0));
  let offset = 0;
  for (const chunk of chunks) {
    whole.set(chunk, offset);
    offset += chunk.length;
  }
  return whole;
}
