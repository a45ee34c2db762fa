/** A request's body, which is read once and can then be parsed any number of times. */

import { takeArrived } from "../runtime/inner.ts";
import { type Bytes, Collector } from "../base/bytes.ts";
import { HttpError } from "../protocol/errors.ts";
import type { Exchange } from "../exchange/exchange.ts";
import { decodedBody, limitOf, untilAbandoned } from "./incoming.ts";
import { byteStream, type Source } from "../base/stream.ts";
import { decodeText, TextError } from "../protocol/text.ts";

/** The key of the `RequestBody` of `req`. It is not exported from any entry. */
export const BODY: unique symbol = Symbol("body");

export class RequestBody {
  readonly #exchange: Exchange;
  #bytes: Bytes | Promise<Bytes> | undefined = undefined;
  #streamed = false;

  constructor(exchange: Exchange) {
    this.#exchange = exchange;
  }

  /** Whether it is kept in memory, which is with its content coding undone. */
  get buffered(): boolean {
    return this.#bytes !== undefined;
  }

  parse<Value>(parse: (bytes: Bytes, contentType: string | null) => Value): Promise<Value> {
    try {
      if (this.#streamed) throw alreadyStreamed();
      const type = this.#exchange.header("content-type");
      const body = this.#bytes ??= read(this.#exchange);
      return body instanceof Promise
        ? handled(body.then((bytes) => parse(bytes, type)))
        : Promise.resolve(parse(body, type));
    } catch (error) {
      return handled(Promise.reject(error));
    }
  }

  stream(open: (exchange: Exchange) => Source<Bytes>): ReadableStream<Bytes> {
    if (this.#streamed) throw alreadyStreamed();
    if (this.#bytes) return ReadableStream.from([this.#bytes]);
    const source = open(this.#exchange);
    this.#streamed = true;
    return byteStream(untilAbandoned(source, this.#exchange));
  }
}

/** A client can make a read fail, so one that is not awaited yet must not end the process. */
function handled<Value>(promise: Promise<Value>): Promise<Value> {
  promise.catch(() => {});
  return promise;
}

function alreadyStreamed(): TypeError {
  return new TypeError("The body has been taken by req.stream(), which reads it only once");
}

/** The body at once if it has arrived and has no coding, else a promise of it. */
function read(exchange: Exchange): Bytes | Promise<Bytes> {
  const isPlain = exchange.native && !exchange.handedOver &&
    exchange.header("content-encoding") === null;
  return (isPlain && takeArrived(exchange.request, limitOf(exchange))) ||
    handled(collect(exchange));
}

async function collect(exchange: Exchange): Promise<Bytes> {
  const source = decodedBody(exchange);
  const body = new Collector();
  try {
    for (let result = await source.next(); !result.done; result = await source.next()) {
      body.add(result.value);
    }
  } catch (error) {
    source.cancel();
    throw error;
  }
  return body.bytes();
}

/** Runs `decode`, and turns its `TextError` into a 400 or a 415 about `subject`. */
export function decoding<Value>(subject: string, decode: () => Value): Value {
  try {
    return decode();
  } catch (error) {
    if (!(error instanceof TextError)) throw error;
    throw new HttpError(error.unsupported ? 415 : 400, `${subject} ${error.message}`);
  }
}

export function bodyText(bytes: Bytes, contentType: string | null): string {
  return decoding("The body", () => decodeText(bytes, contentType));
}

export function bodyJson(bytes: Bytes, contentType: string | null): unknown {
  const text = bodyText(bytes, contentType);
  try {
    return JSON.parse(text);
  } catch (cause) {
    const fault = text.trim() === "" ? "it is empty" : (cause as Error).message;
    throw new HttpError(400, `The body is not valid JSON: ${fault}`, { cause });
  }
}
