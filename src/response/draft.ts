/** The answer as it stands, while handlers may still change it. */

import type { Bytes } from "../base/bytes.ts";
import { Fields } from "../protocol/fields.ts";
import { Html } from "../base/html.ts";
import { Reply } from "./reply.ts";
import { asBytes, discard, isStream, release, type Streamable } from "../base/stream.ts";

export const TEXT = "text/plain;charset=UTF-8";
export const HTML = "text/html; charset=utf-8";
export const JSON_TYPE = "application/json";
const BINARY = "application/octet-stream";

/** A change of protocol, made only once no handler can replace it. */
export class Upgrade {
  constructor(readonly perform: () => Response) {}
}

export type Body = null | string | Bytes | Blob | Streamable | Upgrade;

/** Returns `value` as JSON text. */
export function toJson(value: unknown): string {
  const text = JSON.stringify(value);
  if (text !== undefined || value === undefined) return text ?? "null";
  throw new TypeError(`A ${typeof value} cannot be sent as JSON`);
}

export class Draft {
  status = 200;
  body: Body = null;
  /** The `Content-Type`, unless a header says otherwise. */
  type: string | undefined = undefined;
  /** A `Response` to hand over untouched. It is unpacked only when a header is read or set. */
  whole: Response | undefined = undefined;
  /** Whether the body came from a `Response`, so that it is bytes and may have a known length. */
  unpacked = false;
  /** A 101 that a handler made itself. Deno stops the whole server if anything else is sent. */
  switched: Response | undefined = undefined;
  /** How many answers have been given. A change shows that a handler has answered. */
  sends = 0;
  /** An answer that is still being worked out, such as a file. */
  pending: Promise<void> | undefined = undefined;
  /** Whether it is too late to change anything. */
  left = false;
  error: unknown = undefined;
  /** Called when a stream is sent, by a handler that may go on to feed it. */
  onStream: (() => void) | undefined = undefined;
  #answered = false;
  #fields: Fields | undefined = undefined;

  get hasFields(): boolean {
    return this.#fields !== undefined;
  }

  get fields(): Fields {
    const fields = this.#fields ??= new Fields();
    if (this.whole) this.#unpack(this.whole, "answer");
    return fields;
  }

  /** A header as it will be sent. `name` is in lower case. */
  header(name: string): string | undefined {
    return this.fields.get(name) ?? (name === "content-type" ? this.type : undefined);
  }

  /** Answers with `body`, in place of any earlier answer. */
  give(body: Body, type?: string): void {
    if (this.#answered) this.withdraw(body);
    this.#answered = true;
    this.sends++;
    this.pending = undefined;
    this.#fields?.bind();
    this.body = body;
    this.type = type;
  }

  /** Answers with any value that a handler may return. */
  giveValue(value: unknown): void {
    if (typeof value === "string") return this.give(value, TEXT);
    if (value === undefined) return this.give(null);
    if (value === null || isPlainData(value)) return this.give(toJson(value), JSON_TYPE);
    if (value instanceof Response) return this.giveResponse(value, "answer");
    if (value instanceof Html) return this.give(value.toString(), HTML);
    if (value instanceof Blob) return this.give(value, value.type || BINARY);
    if (value instanceof Reply) {
      this.giveValue(value.body);
      this.status = value.status;
      if (value.headers.length > 0) this.fields.adopt(value.headers, "answer");
      return;
    }
    if (value instanceof Promise) throw new TypeError("A promise cannot be sent: await it first");
    // With no type at all, a browser would guess, and might take users' text for HTML.
    if (isStream(value)) {
      return this.giveStream(value, value instanceof ReadableStream ? BINARY : TEXT);
    }
    const bytes = asBytes(value);
    if (bytes) this.give(bytes, BINARY);
    else this.give(toJson(value), JSON_TYPE);
  }

  giveStream(stream: Streamable, type: string): void {
    if (stream instanceof ReadableStream && stream.locked) {
      throw new TypeError("The stream is locked to another reader, so it cannot be sent");
    }
    this.give(stream, type);
    this.onStream?.();
  }

  /** `winner` says whose header stands when the `Response` and `res` both have one. */
  giveResponse(response: Response, winner: "answer" | "exchange"): void {
    if (response.status === 0) throw new TypeError("Response.error() cannot be sent");
    this.give(null);
    this.status = response.status;
    if (this.status === 101) this.switched = response;
    if (this.#fields) this.#unpack(response, winner);
    else this.whole = response;
  }

  /** Releases the body, and keeps the headers that describe it. */
  dropBody(): void {
    if (isStream(this.body)) discard(this.body);
    this.body = null;
  }

  /** Also drops the representation headers that were set for an answer yet to come. */
  reset(): void {
    this.#fields?.bind();
    this.withdraw();
  }

  #unpack(response: Response, winner: "answer" | "exchange"): void {
    this.whole = undefined;
    const fields = this.#fields!;
    if (response.status === 101) {
      this.body = new Upgrade(() => response);
      return;
    }
    this.unpacked = true;
    this.body = response.body;
    fields.adopt(response.headers, winner);
    if (response.url === "") return;
    // It was fetched: `fetch` has undone the framing and these codings, yet may keep their headers.
    for (const name of ["connection", "keep-alive", "transfer-encoding"]) fields.delete(name);
    if (response.status !== 206 && /^(?:gzip|br)$/i.test(fields.get("content-encoding") ?? "")) {
      fields.delete("content-encoding");
      fields.delete("content-length");
    }
  }

  /** Counts as an answer, though `pending` will give it only later. */
  defer(pending: Promise<void>): void {
    this.sends++;
    this.pending = pending;
  }

  /** Takes back the answer, with the headers that belong to it. */
  withdraw(replacement: Body = null): void {
    this.#answered = false;
    this.type = undefined;
    if (this.whole) release(this.whole);
    if (this.body !== replacement) this.dropBody();
    this.whole = this.pending = undefined;
    this.unpacked = false;
    this.#fields?.unbind();
    // These statuses are about the body that is being withdrawn.
    if (this.status === 101 || this.status === 206 || this.status === 304) this.status = 200;
  }
}

function isPlainData(value: NonNullable<unknown>): boolean {
  return Array.isArray(value) ||
    (value.constructor === Object || value.constructor === undefined) &&
      !(Symbol.asyncIterator in (value as object));
}
