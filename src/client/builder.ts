import { mediaTypeOf } from "../protocol/text.ts";
import { failure } from "./error.ts";
import { type ClientEvent, readEvents } from "./events.ts";
import { type ClientOptions, merge, type RequestOptions } from "./options.ts";
import { replaceFile } from "./replace-file.ts";
import type { ClientResponse } from "./response.ts";
import { requireSuccess, sendBuffered, sendStreamed, type Spec } from "./send.ts";

/** One event is kept in memory whole. */
const MAX_EVENT = 16 * 1024 * 1024;

/** A request that has not been sent. Each setter gives a new builder, so one can be reused. */
export class RequestBuilder {
  readonly #spec: Spec;

  /** @internal */
  constructor(spec: Spec) {
    this.#spec = spec;
  }

  #with(options: ClientOptions): RequestBuilder {
    return new RequestBuilder({ ...this.#spec, options: merge(this.#spec.options, options) });
  }

  /** Adds headers. `undefined` or `null` removes one. */
  headers(headers: ClientOptions["headers"]): RequestBuilder {
    return this.#with({ headers });
  }

  /** Adds query fields. An array is sent as a repeated key. */
  query(query: ClientOptions["query"]): RequestBuilder {
    return this.#with({ query });
  }

  /** Sets the body. A plain object or an array is JSON. */
  body(body: ClientOptions["body"]): RequestBuilder {
    return this.#with({ body });
  }

  /** Sets a URL-encoded form as the body. */
  form(form: ClientOptions["form"]): RequestBuilder {
    return this.#with({ form });
  }

  /** Sets a multipart form as the body. */
  multipart(multipart: ClientOptions["multipart"]): RequestBuilder {
    return this.#with({ multipart });
  }

  /** Sets the `Content-Type`. */
  contentType(contentType: ClientOptions["contentType"]): RequestBuilder {
    return this.#with({ contentType });
  }

  /** Sets the credentials. */
  auth(auth: ClientOptions["auth"]): RequestBuilder {
    return this.#with({ auth });
  }

  /** Sets the milliseconds for all attempts, or of silence when streaming. */
  timeout(timeout: ClientOptions["timeout"]): RequestBuilder {
    return this.#with({ timeout });
  }

  /** Sets how many more times an idempotent request is tried. */
  retry(retry: ClientOptions["retry"]): RequestBuilder {
    return this.#with({ retry });
  }

  /** Sets how many redirects are followed. */
  redirects(redirects: ClientOptions["redirects"]): RequestBuilder {
    return this.#with({ redirects });
  }

  /** Sets the cookie jar. */
  jar(jar: ClientOptions["jar"]): RequestBuilder {
    return this.#with({ jar });
  }

  /** Sets the proxy. */
  proxy(proxy: ClientOptions["proxy"]): RequestBuilder {
    return this.#with({ proxy });
  }

  /** Sets further authorities to trust. */
  caCerts(caCerts: ClientOptions["caCerts"]): RequestBuilder {
    return this.#with({ caCerts });
  }

  /** Sets the most bytes of a reply. */
  maxBytes(maxBytes: ClientOptions["maxBytes"]): RequestBuilder {
    return this.#with({ maxBytes });
  }

  /** Sets a signal that aborts the request. */
  signal(signal: ClientOptions["signal"]): RequestBuilder {
    return this.#with({ signal });
  }

  /** Sets what hears of each chunk. */
  onProgress(onProgress: ClientOptions["onProgress"]): RequestBuilder {
    return this.#with({ onProgress });
  }

  /** Sets what stands in for the global `fetch`. */
  fetch(fetch: ClientOptions["fetch"]): RequestBuilder {
    return this.#with({ fetch });
  }

  /** Sends it, and resolves for any status. */
  send(): Promise<ClientResponse> {
    return sendBuffered(this.#spec);
  }

  /** The reply as text. Throws for a status of 400 or more. */
  async text(): Promise<string> {
    return requireSuccess(this.#spec.method, await this.send()).text();
  }

  /** The reply as JSON, or `undefined` if it is empty. Throws for a status of 400 or more. */
  async json<Value = unknown>(): Promise<Value> {
    return requireSuccess(this.#spec.method, await this.send()).json<Value>();
  }

  /** The reply as bytes. Throws for a status of 400 or more. */
  async bytes(): Promise<Uint8Array<ArrayBuffer>> {
    return requireSuccess(this.#spec.method, await this.send()).body;
  }

  /** The reply as it arrives. Read it to the end or cancel it. Throws for a status of 400 or more. */
  async stream(): Promise<ReadableStream<Uint8Array<ArrayBuffer>>> {
    return (await sendStreamed(this.#spec, this.#spec.options.maxBytes ?? Infinity)).stream;
  }

  /** The reply's server-sent events. It does not reconnect. Throws for a status of 400 or more. */
  async *events(): AsyncGenerator<ClientEvent, void> {
    const { options } = this.#spec;
    const headers = { accept: "text/event-stream", ...options.headers };
    const spec = { ...this.#spec, options: { ...options, headers } };
    const { response, stream } = await sendStreamed(spec, Infinity);
    const request = { method: spec.method, url: response.url };
    const type = mediaTypeOf(response.headers.get("content-type"));
    if (type !== "text/event-stream" && response.status !== 204) {
      await stream.cancel();
      throw failure(request, "parse", `gave ${type || "no type"}, not text/event-stream`, {
        response,
      });
    }
    const limit = options.maxBytes ?? MAX_EVENT;
    yield* readEvents(
      stream,
      limit,
      () => failure(request, "too-large", `gave an event over maxBytes (${limit})`, { response }),
    );
  }

  /**
   * Streams the reply to a file, which is replaced only once it is complete. Gives the reply with
   * an empty `body`. Throws for a status of 400 or more.
   */
  saveTo(path: string | URL): Promise<ClientResponse> {
    return replaceFile(path, async (write) => {
      const { response, stream } = await sendStreamed(
        this.#spec,
        this.#spec.options.maxBytes ?? Infinity,
      );
      await write(stream);
      return response;
    });
  }
}

/**
 * Starts a request.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { Router } from "@x/http";
 *
 * const { fetch } = new Router().get("/notes", (req) => req.query);
 * const notes = http("GET", "http://localhost/notes", { fetch });
 * assertEquals(await notes.query({ page: 2 }).json(), { page: "2" });
 * ```
 */
export function http(
  method: string,
  url: RequestOptions["url"],
  options: ClientOptions = {},
): RequestBuilder {
  if (url === undefined) throw new TypeError('http takes a method and a URL: http("GET", url)');
  return new RequestBuilder({
    method: method.toUpperCase(),
    url: String(url),
    options: merge({}, options),
  });
}
