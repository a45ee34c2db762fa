/** The sockets, streams and buffers that nodemailer takes, which are Node's. Only mail loads this. */

import type { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import type { Readable } from "node:stream";

interface NodeModules {
  "node:buffer": { Buffer: typeof Buffer };
  "node:net": { connect(options: { host: string; port: number }): Socket };
  "node:stream": { Readable: typeof Readable };
}

const SLICE = 64 * 1024;

function builtin<Name extends keyof NodeModules>(name: Name): NodeModules[Name] {
  const { process } = globalThis as unknown as {
    process: { getBuiltinModule(name: Name): NodeModules[Name] };
  };
  return process.getBuiltinModule(name);
}

export function connect(host: string, port: number): Socket {
  return builtin("node:net").connect({ host, port });
}

/** The same memory as a `Buffer`. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return builtin("node:buffer").Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/**
 * A stream of `parts` in small slices. A socket counts its silence from the last write that ended,
 * so one large write would time out however steadily it went.
 */
export function sliced(parts: readonly Uint8Array[]): Readable {
  function* slices(): Generator<Buffer> {
    for (const part of parts) {
      for (let at = 0; at < part.length; at += SLICE) yield asBuffer(part.subarray(at, at + SLICE));
    }
  }
  return builtin("node:stream").Readable.from(slices(), { objectMode: false });
}
