/** A request's body, in a form that can be sent again for a retry, a redirect or a challenge. */

import type { Bytes } from "../base/bytes.ts";
import { asBytes, chunkBytes, isStream, type Streamable } from "../base/stream.ts";
import { multipartPayload } from "./multipart.ts";
import type { Merged } from "./options.ts";
import { encodeFields } from "./target.ts";

export interface Payload {
  readonly type: string | undefined;
  /** In bytes, for a stream whose length is known. */
  readonly length?: number;
  /** Whether `open` can be called only once. */
  readonly once?: boolean;
  open(): string | Bytes | Streamable;
}

const FORM = "application/x-www-form-urlencoded";
const BINARY = "application/octet-stream";
const spent = new WeakSet<object>();

function fixed(content: string | Bytes, type: string): Payload {
  return { type, open: () => content };
}

export function payloadOf(
  { body, form, multipart }: Merged,
): Payload | Promise<Payload> | undefined {
  if (form) return fixed(encodeFields(form), FORM);
  if (multipart) return multipartPayload(multipart);
  if (body === undefined || body === null) return undefined;
  if (typeof body === "string") return fixed(body, "text/plain;charset=UTF-8");
  if (body instanceof URLSearchParams) return fixed(body.toString(), FORM);
  if (body instanceof FormData) return multipartPayload(body);
  if (body instanceof Blob) {
    return {
      type: body.type || BINARY,
      length: body.size,
      open: () => body.stream(),
    };
  }
  if (isStream(body)) {
    if (spent.has(body)) {
      throw new TypeError("This stream has been sent already, and can be read only once");
    }
    return { type: BINARY, once: true, open: () => (spent.add(body), body) };
  }
  const bytes = asBytes(body);
  if (bytes) return fixed(bytes, BINARY);
  if (body instanceof Promise || typeof body === "function") {
    throw new TypeError("The body is a promise or a function: pass its result");
  }
  return fixed(JSON.stringify(body), "application/json");
}

/** Content in memory as chunks, so that its progress can be told. */
export function* slices(content: string | Bytes, size = 64 * 1024): Generator<Bytes> {
  const bytes = chunkBytes(content);
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}
