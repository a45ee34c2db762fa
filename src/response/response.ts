import { attachment } from "../protocol/disposition.ts";
import { type CookieOptions, serializeCookie, signCookie } from "../protocol/cookies.ts";
import { Draft, JSON_TYPE, toJson } from "./draft.ts";
import {
  EVENT_STREAM,
  eventStream,
  type SendEventsOptions,
  type ServerEvent,
} from "../protocol/events.ts";
import { type Exchange, INSIDE } from "../exchange/exchange.ts";
import { checkName, checkStatus, checkValue } from "../protocol/fields.ts";
import { delay, show } from "../base/options.ts";
import { giveFile, type SendFileOptions, type SendFileToDownloadOptions } from "./send-file.ts";
import { discard, isStream } from "../base/stream.ts";
import { escapeUnsafe } from "../protocol/target.ts";
import { prepareUpgrade, type UpgradeOptions } from "./websocket.ts";

/** @internal `res` after `res.json(value)`. It remembers the value's type for `typedClient`. */
export interface JsonResponse<Value> extends HttpResponse {
  /** Only a type; never set. */
  readonly "~json"?: [Value];
}

/** The key that cuts `res` off from its answer. It is not exported from any entry. */
export const DETACH: unique symbol = Symbol("detach");

/**
 * The answer to a request. Every method can be chained, and none needs an `await`. The answer
 * leaves when all handlers have finished, and until then a later send replaces an earlier one.
 */
export class HttpResponse {
  readonly #exchange: Exchange;
  #draft: Draft;

  /** @internal */
  constructor(exchange: Exchange, draft: Draft) {
    this.#exchange = exchange;
    this.#draft = draft;
  }

  /** @internal */
  get [INSIDE](): Draft {
    return this.#draft;
  }

  /** @internal */
  [DETACH](): void {
    this.#draft = new Draft();
    this.#draft.left = true;
  }

  /** The draft to change. Once the answer has left, that is reported, and it is a throwaway. */
  #open(action: string): Draft {
    if (!this.#draft.left) return this.#draft;
    this.#exchange.report(`res.${action} came after the response had left, and did nothing`);
    return new Draft();
  }

  /** The status. After `await next()` it is that of the answer. */
  get status(): number {
    return this.#draft.status;
  }

  set status(status: number) {
    this.setStatus(status);
  }

  /** What a later handler threw, if one did. */
  get error(): unknown {
    return this.#draft.error;
  }

  /** Sets the status, from 200 to 599. */
  setStatus(status: number): this {
    this.#open("setStatus").status = checkStatus(status);
    return this;
  }

  /** Sets a header, or several lines of it. Throws for a value with a line break. */
  setHeader(name: string, value: string | number | readonly string[]): this {
    const key = checkName(name);
    const { fields } = this.#open("setHeader");
    if (!Array.isArray(value)) fields.set(key, checkValue(key, value as string | number));
    else {
      fields.delete(key);
      for (const line of value) fields.append(key, checkValue(key, line));
    }
    return this;
  }

  /** Adds a value to a header. */
  appendHeader(name: string, value: string | number): this {
    const key = checkName(name);
    this.#open("appendHeader").fields.append(key, checkValue(key, value));
    return this;
  }

  /** A header of the answer as it stands, or `""`. */
  getHeader(name: string): string {
    return this.#draft.header(name.toLowerCase()) ?? "";
  }

  /** Whether the answer has this header. */
  hasHeader(name: string): boolean {
    return this.#draft.header(name.toLowerCase()) !== undefined;
  }

  /** Removes a header. */
  removeHeader(name: string): this {
    const key = name.toLowerCase();
    const draft = this.#open("removeHeader");
    draft.fields.delete(key);
    if (key === "content-type") draft.type = undefined;
    return this;
  }

  /** Sets a cookie to any text. Defaults: `Path=/`, `HttpOnly`, `SameSite=Lax`. */
  setCookie(name: string, value: string, options?: CookieOptions): this {
    const text = options?.signed ? signCookie(this.#exchange, name, value, options) : value;
    this.#open("setCookie").fields.append("set-cookie", serializeCookie(name, text, options));
    return this;
  }

  /** Removes a cookie. `path` and `domain` must be those that it was set with. */
  clearCookie(name: string, options?: CookieOptions): this {
    return this.setCookie(name, "", { ...options, signed: false, maxAge: 0, expires: new Date(0) });
  }

  /** Answers with no body, or as `send` does if it is given one. */
  end(body?: unknown): this {
    return this.send(body);
  }

  /** Answers with text, `html`, bytes, a `Blob`, a stream, a `Response`, a `reply`, or JSON. */
  send(value?: unknown): this {
    const draft = this.#open("send");
    draft.giveValue(value);
    // Sending nothing withdraws the late value, which releases its stream.
    if (draft !== this.#draft) draft.give(null);
    return this;
  }

  /** Answers with `value` as JSON, even if it is a string. */
  json<Value>(value: Value): JsonResponse<Value> {
    this.#open("json").give(toJson(value), JSON_TYPE);
    return this;
  }

  /** Answers with ready JSON text. What is not a string is serialised. */
  sendJson(text: unknown): this {
    this.#open("sendJson").give(typeof text === "string" ? text : toJson(text), JSON_TYPE);
    return this;
  }

  /** Redirects. What a URL may not hold is escaped. */
  redirect(location: string | URL, status = 302): this {
    if (checkStatus(status) < 300 || status > 399) {
      throw new RangeError(`A redirect needs a status from 300 to 399, not ${status}`);
    }
    const draft = this.#open("redirect");
    draft.give(null);
    draft.status = status;
    draft.fields.set("location", escapeUnsafe(String(location)), true);
    return this;
  }

  /** Answers with a file, or `NotFound`. Give a `root` whenever the path comes from the client. */
  sendFile(path: string | URL, options: SendFileOptions = {}): this {
    giveFile(this.#exchange, this.#open("sendFile"), path, options);
    return this;
  }

  /** As `sendFile`, but the browser saves the file. */
  sendFileToDownload(path: string | URL, options: SendFileToDownloadOptions = {}): this {
    const disposition = attachment(path, options.filename);
    giveFile(this.#exchange, this.#open("sendFileToDownload"), path, options, disposition);
    return this;
  }

  /** Answers with server-sent events, until they end, the client leaves or the server closes. */
  sendEvents(
    events: AsyncIterable<string | ServerEvent> | Iterable<string | ServerEvent>,
    { keepAlive = 15_000 }: SendEventsOptions = {},
  ): this {
    if (!isStream(events) && !Array.isArray(events)) {
      throw new TypeError(
        `sendEvents takes an async iterable, such as feed(), not ${show(events)}`,
      );
    }
    const draft = this.#open("sendEvents");
    const text = eventStream(
      events,
      delay("keepAlive", keepAlive),
      (error) => this.#exchange.report("the clean-up of an event stream failed", error),
    );
    draft.giveStream(text, EVENT_STREAM);
    // The second one stops nginx from holding events back.
    draft.fields.adopt([["cache-control", "no-cache"], ["x-accel-buffering", "no"]], "exchange");
    if (draft !== this.#draft) discard(text);
    return this;
  }

  /**
   * Switches to a WebSocket, and calls `onOpen` once it is open. A plain request gets 426, and a
   * page of another origin 403.
   */
  upgrade(onOpen: (socket: WebSocket) => unknown, options: UpgradeOptions = {}): this {
    const draft = this.#open("upgrade");
    if (draft !== this.#draft) return this;
    draft.give(prepareUpgrade(this.#exchange, onOpen, options));
    draft.status = 101;
    return this;
  }
}
