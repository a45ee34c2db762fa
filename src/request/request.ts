import { queryDecode, queryDecodeAll } from "../../query.ts";
import { clientAddress } from "../protocol/hosts.ts";
import { BODY, bodyJson, bodyText, RequestBody } from "./body.ts";
import { parseCookies, verifyCookies } from "../protocol/cookies.ts";
import { type Connection, emptyRecord, type Exchange, INSIDE } from "../exchange/exchange.ts";
import { bodyForm } from "../protocol/form.ts";
import { decodedBody } from "./incoming.ts";
import { joinPath, normalizedPath } from "../protocol/target.ts";

/** What is worked out on demand. Most requests need none of it. */
interface Memo {
  query?: Record<string, string>;
  queryAll?: Record<string, string[]>;
  cookies?: Record<string, string>;
  signedCookies?: Record<string, string>;
  body?: RequestBody;
  valid?: unknown;
}

/**
 * A request, as handlers see it. Nothing is parsed until it is read. Its records have no
 * prototype, and its getters give `""` for what is absent.
 */
export class HttpRequest<
  out Params = Record<string, string>,
  out State = Record<string, unknown>,
  out Valid = unknown,
> {
  readonly #exchange: Exchange;
  #state: State | undefined = undefined;
  #memoized: Memo | undefined = undefined;

  /** @internal */
  constructor(exchange: Exchange) {
    this.#exchange = exchange;
  }

  /** @internal */
  get [INSIDE](): Exchange {
    return this.#exchange;
  }

  get #memo(): Memo {
    return this.#memoized ??= {};
  }

  /** The method, such as `"GET"`. */
  get method(): string {
    return this.#exchange.method;
  }

  /** The canonical path, still escaped, and the query as it was sent. */
  get url(): string {
    return normalizedPath(this.raw.url) + this.#exchange.target.search;
  }

  /** The canonical path, decoded but for `%`, `/`, `?`, `#`, `\` and control characters. */
  get path(): string {
    return joinPath(this.#exchange.target.segments);
  }

  /** What the pattern captured from the path. */
  get params(): Params {
    return this.#exchange.params as Params;
  }

  /** The query's fields. The first of a repeated one wins. */
  get query(): Record<string, string> {
    return this.#memo.query ??= queryDecode(this.#exchange.target.search);
  }

  /** The query's fields, with every value of a repeated one. */
  get queryAll(): Record<string, string[]> {
    return this.#memo.queryAll ??= queryDecodeAll(this.#exchange.target.search);
  }

  /** The headers. */
  get headers(): Headers {
    return this.#exchange.headers;
  }

  /** The cookies. The first of a repeated name wins. */
  get cookies(): Record<string, string> {
    return this.#memo.cookies ??= parseCookies(this.headers.get("cookie"));
  }

  /** The cookies whose signature is good and has not expired. Needs `cookies({ secret })`. */
  get signedCookies(): Record<string, string> {
    return this.#memo.signedCookies ??= verifyCookies(this.#exchange, this.cookies);
  }

  /** What middleware has added for this request. */
  get state(): State {
    return this.#state ??= emptyRecord() as State;
  }

  /** The output of the schemas of `validate`. */
  get valid(): Valid {
    return (this.#memo.valid ??= {}) as Valid;
  }

  /** The client's address, or `""` with no socket. `trustProxy` lets it come from a proxy. */
  get ip(): string {
    return clientAddress(this.#exchange);
  }

  /** Aborts if the client leaves before the answer is complete, or `timeout` gives up. */
  get signal(): AbortSignal {
    return this.#exchange.signal;
  }

  /** The web `Request`. Its `url` is not canonical, and its body has no limits. */
  get raw(): Request {
    return this.#exchange.request;
  }

  /** The byte stream, under `serveConnection`. */
  get connection(): Connection | undefined {
    return this.#exchange.info?.connection;
  }

  /** The same as `method`. */
  getMethod(): string {
    return this.method;
  }

  /** The same as `url`. */
  getURL(): string {
    return this.url;
  }

  /** The same as `path`. */
  getPath(): string {
    return this.path;
  }

  /**
   * `"HTTP/1.1"` or `"HTTP/2"`. `Deno.serve` does not tell, so a request with no `Host` header
   * counts as HTTP/2, and HTTP/1.0 as 1.1. Under `serveConnection` it is exact.
   */
  getVersion(): string {
    const { info, native } = this.#exchange;
    return info?.version ?? (native && !this.hasHeader("host") ? "HTTP/2" : "HTTP/1.1");
  }

  /** Whether the header was sent. */
  hasHeader(name: string): boolean {
    // Unlike `get`, `has` makes Deno copy every header.
    return this.headers.get(name) !== null;
  }

  /** Whether the header was sent with exactly this value. */
  headerIs(name: string, value: string): boolean {
    return this.headers.get(name) === value;
  }

  /** A header's value. */
  getHeader(name: string): string {
    return this.headers.get(name) ?? "";
  }

  /** Every header, with names in lower case. */
  getHeaders(): Record<string, string> {
    const headers: Record<string, string> = Object.create(null);
    for (const [name] of this.headers) headers[name] ??= this.getHeader(name);
    return headers;
  }

  /** Whether the path or the query has this param. */
  hasParam(name: string): boolean {
    return name in this.#exchange.params || name in this.query;
  }

  /** A param of the path, else of the query. */
  getParam(name: string): string {
    return this.#exchange.params[name] ?? this.query[name] ?? "";
  }

  /** The params of the path and the query together. The path wins. */
  getParams(): Record<string, string> {
    return Object.assign(Object.create(null), this.query, this.#exchange.params);
  }

  /** Whether the cookie was sent. */
  hasCookie(name: string): boolean {
    return name in this.cookies;
  }

  /** A cookie's value. */
  getCookie(name: string): string {
    return this.cookies[name] ?? "";
  }

  /** @internal */
  get [BODY](): RequestBody {
    return this.#memo.body ??= new RequestBody(this.#exchange);
  }

  /** The body as bytes. Every call gives the same array. */
  bytes(): Promise<Uint8Array<ArrayBuffer>> {
    return this[BODY].parse((bytes) => bytes);
  }

  /** The body as text, decoded by its byte-order mark or its charset. */
  getBody(): Promise<string> {
    return this[BODY].parse(bodyText);
  }

  /** The body as JSON. The type argument is not checked: use `validate` for that. */
  json<Value = unknown>(): Promise<Value> {
    return this[BODY].parse(bodyJson) as Promise<Value>;
  }

  /** The body as a form, URL-encoded or multipart. */
  form(): Promise<FormData> {
    return this[BODY].parse(bodyForm);
  }

  /** The body as it arrives, with no buffering. It can be read only once. */
  stream(): ReadableStream<Uint8Array<ArrayBuffer>> {
    return this[BODY].stream(decodedBody);
  }
}
