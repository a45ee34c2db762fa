/** The one path that every way of making a request takes. */

import type { Bytes } from "../base/bytes.ts";
import { checkValue, TOKEN } from "../protocol/fields.ts";
import { printable } from "../base/log.ts";
import { atLeast, show, wholeNumber } from "../base/options.ts";
import { byteStream, release } from "../base/stream.ts";
import { Call } from "./call.ts";
import { chunksOf, collect } from "./download.ts";
import { ClientError, failure } from "./error.ts";
import { follow } from "./follow.ts";
import type { Merged } from "./options.ts";
import { payloadOf } from "./payload.ts";
import { type ClientResponse, type Head, headOnly } from "./response.ts";
import { backOff, retryAfter, retryPolicy } from "./retry.ts";
import { resolveUrl, takeLogin } from "./target.ts";

/** All that describes a request. */
export interface Spec {
  readonly method: string;
  readonly url: string;
  readonly options: Merged;
}

/** A reply whose body is still arriving. */
export interface Streamed {
  /** The reply, with an empty `body`. */
  readonly response: ClientResponse;
  /** Reading it to the end, or cancelling it, ends the call. */
  readonly stream: ReadableStream<Bytes>;
}

/** Sends the request, with retries, until `read` has made something of a reply. */
async function perform<Result>(
  { method, url: reference, options }: Spec,
  streaming: boolean,
  read: (call: Call, head: Head) => Result | Promise<Result>,
): Promise<Result> {
  checkOptions(method, options);
  const url = resolveUrl(reference, options.baseUrl, options.query);
  const login = takeLogin(url);
  const auth = options.auth ?? (login && { basic: login });
  const { contentType } = options;
  const headers = contentType
    ? { ...options.headers, "content-type": checkValue("content-type", contentType) }
    : options.headers;
  const prepared = payloadOf(options);
  const payload = prepared instanceof Promise ? await prepared : prepared;
  if (payload && (method === "GET" || method === "HEAD")) {
    throw new TypeError(`A ${method} request cannot have a body`);
  }
  const policy = payload?.once ? undefined : retryPolicy(options.retry, method);

  const call = new Call(method, url.href, options, streaming);
  try {
    for (let retries = 0;; retries++) {
      const mayRetry = policy !== undefined && retries < policy.limit;
      let wait: number | undefined;
      try {
        const head = await follow(call, { method, url, headers, payload }, auth);
        const failed = mayRetry && policy.statuses.includes(head.response.status);
        wait = failed ? retryAfter(head.response.headers) : undefined;
        // If the server asks for more time than there is, its answer says more than a timeout would.
        if (!failed || wait! >= call.timeLeft) {
          const result = await read(call, head);
          if (!streaming) call.end();
          return result;
        }
        release(head.response);
      } catch (error) {
        const passing = error instanceof ClientError &&
          (error.code === "connect" || error.code === "dns");
        if (!mayRetry || !passing) throw error;
      }
      await call.sleep(wait ?? backOff(policy!, retries));
    }
  } catch (error) {
    call.fail(error);
    throw error;
  }
}

function checkOptions(method: string, { redirects, maxBytes }: Merged): void {
  if (!TOKEN.test(method) || /^(?:CONNECT|TRACE|TRACK)$/.test(method)) {
    throw new TypeError(`${show(method)} is not a method that fetch can send`);
  }
  if (redirects !== undefined) wholeNumber(0, "redirects", redirects);
  if (maxBytes !== undefined) atLeast(0, "maxBytes", maxBytes);
}

/** The whole reply, whatever its status. */
export function sendBuffered(spec: Spec): Promise<ClientResponse> {
  return perform(spec, false, collect);
}

/** Returns `response`, or throws if its status is 400 or more. */
export function requireSuccess(method: string, response: ClientResponse): ClientResponse {
  if (response.status < 400) return response;
  const what = `failed with ${response.status} ${printable(response.message)}`.trim();
  throw failure({ method, url: response.url }, "status", what, { response });
}

/** The reply as a stream. Unless `anyStatus`, a status of 400 or more throws. */
export function sendStreamed(spec: Spec, maxBytes: number, anyStatus = false): Promise<Streamed> {
  return perform(spec, true, async (call, head) => {
    if (head.response.status >= 400 && !anyStatus) {
      requireSuccess(spec.method, await collect(call, head));
    }
    const source = chunksOf(call, head, maxBytes);
    const stream = byteStream({
      async next() {
        try {
          const result = await source.next();
          if (result.done) call.end();
          return result;
        } catch (error) {
          call.fail(error);
          throw error;
        }
      },
      cancel() {
        source.cancel();
        call.fail(call.error("aborted", "was cancelled"));
      },
    });
    return { response: headOnly(head), stream };
  });
}
