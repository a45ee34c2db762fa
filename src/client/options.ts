/** The options of a request, and how layers of them combine. */

import { checkName, checkValue } from "../protocol/fields.ts";

/**
 * A value of a query or a form. An array is sent as a repeated key, and `undefined` not at all.
 *
 * @internal
 */
export type Fields = Record<string, unknown> | URLSearchParams;

/** A file in a multipart form. */
export interface FilePart {
  /** A file on disk, which is streamed. Give this or `data`. */
  path?: string | URL;
  /** The content. */
  data?: string | Uint8Array | Blob;
  /** Default: the file's own name. With `null` it has none, and is a field with a type. */
  filename?: string | null;
  /** Default: that of the `Blob`, else by the name's extension. */
  type?: string;
}

/** @internal One value of a multipart field. */
export type Part = string | number | boolean | Uint8Array | Blob | FilePart | null | undefined;

/** Credentials, which are sent only to the origin of the request's own URL. */
export type Auth =
  | { basic: readonly [user: string, password: string] }
  | { digest: readonly [user: string, password: string] }
  | { bearer: string };

/** When to try again. */
export interface RetryOptions {
  /** How many more tries. Default: 2. */
  limit?: number;
  /** Default: GET, HEAD, PUT, DELETE and OPTIONS. */
  methods?: readonly string[];
  /** Default: 408, 429, 500, 502, 503 and 504. */
  statuses?: readonly number[];
  /** Milliseconds before the first retry. It doubles each time, up to 10 s. Default: 200. */
  delay?: number;
  /** Milliseconds for one attempt, inside the call's own `timeout`. Default: no limit. */
  timeout?: number;
}

/**
 * Runs around one attempt and all its redirects. It passes a request to `next`, and returns the
 * response, or one of its own. To call `next` twice, pass `request.clone()` the first time.
 */
export type ClientMiddleware = (
  request: Request,
  next: (request: Request) => Promise<Response>,
) => Response | Promise<Response>;

/** How far a transfer has come. */
export interface Progress {
  /** Which body it is about. */
  direction: "upload" | "download";
  /** Bytes so far. */
  loaded: number;
  /** Bytes in all, if that is known. */
  total: number | undefined;
}

/** A store of cookies, such as the `CookieJar` of `@x/http/cookie-jar`. */
export interface Jar {
  /** The value of `Cookie` for a request to `url`, or `""`. */
  getCookieHeader(url: string): string | Promise<string>;
  /** Takes one `Set-Cookie` line from a reply to `url`. */
  setCookie(line: string, url: string): unknown;
}

/** Options of a request. Each is also a method of the builder. */
export interface ClientOptions {
  /** What relative URLs are appended to. In a browser it may be relative to the page. */
  baseUrl?: string | URL;
  /** Added to earlier headers. `undefined` or `null` removes one. */
  headers?: HeadersInit | Record<string, string | number | null | undefined>;
  /** Added to the URL's own query. */
  query?: Fields;
  /** Text, bytes, a `Blob`, a stream, `FormData` or `URLSearchParams`. Any other value is JSON. */
  body?: unknown;
  /** A URL-encoded form. */
  form?: Fields;
  /** A multipart form. */
  multipart?: Record<string, Part | readonly Part[]> | FormData;
  /** The `Content-Type`. Default: by the kind of body. */
  contentType?: string;
  /** Default: the user and password of the URL, if it has them. `null` removes the client's. */
  auth?: Auth | null;
  /** Milliseconds for all attempts, or of silence when streaming. Default: 30,000. */
  timeout?: number;
  /** How many more times to try an idempotent request. Default: 0. */
  retry?: number | RetryOptions;
  /** How many redirects to follow. With 0, a redirect is the reply. Default: 20. */
  redirects?: number;
  /** Keeps cookies between requests and redirects. */
  jar?: Jar;
  /** The URL of an HTTP or SOCKS5 proxy, with its user and password if it needs them. */
  proxy?: string | URL;
  /** Further authorities to trust, as PEM text. */
  caCerts?: string | readonly string[];
  /** A client certificate, as PEM text. It needs `key`, and is shown only to the URL's origin. */
  cert?: string;
  /** The private key of `cert`, as PEM text. */
  key?: string;
  /** A Unix socket to connect to, in place of the URL's host. It needs `-R` and `-W` too. */
  socketPath?: string;
  /** The `Host` to send. Default: the URL's host. */
  hostHeader?: string;
  /** The charset of a reply that declares none, or a wrong one. Default: its own, else UTF-8. */
  charset?: string;
  /** Middleware around each attempt, the outermost first. Added to earlier middleware. */
  use?: readonly ClientMiddleware[];
  /** The most bytes of a reply, decompressed. Default: 256 MiB, and none for a streamed one. */
  maxBytes?: number;
  /** Aborts the request. */
  signal?: AbortSignal;
  /** Hears of each chunk that is sent or received. */
  onProgress?: (progress: Progress) => void;
  /** Stands in for the global `fetch`. `router.fetch` calls a router with no socket. */
  fetch?: (request: Request) => Response | Promise<Response>;
}

/** Options of `request`. */
export interface RequestOptions extends ClientOptions {
  /** An http or https URL, or a path under `baseUrl`. */
  url: string | URL | { readonly url: string };
  /** Default: GET, or POST if there is a body. */
  method?: string;
}

/** @internal Options after `merge`: its own copies of the headers and the query. */
export interface Merged extends ClientOptions {
  headers?: Record<string, string>;
  query?: Record<string, unknown>;
}

const NO_BODY = { body: undefined, form: undefined, multipart: undefined };

/** Fields as a record, with repeated keys as arrays. */
export function recordOf(fields: Fields): Record<string, unknown> {
  const record: Record<string, unknown> = Object.create(null);
  if (typeof fields !== "object") {
    throw new TypeError(
      `A query or form is an object or a URLSearchParams, not a ${typeof fields}`,
    );
  }
  if (fields instanceof URLSearchParams || fields instanceof FormData || fields instanceof Map) {
    for (const [key, value] of fields) {
      record[key] ??= [];
      (record[key] as unknown[]).push(...[value].flat());
    }
  } else {
    for (const [key, value] of Object.entries(fields)) {
      record[key] = Array.isArray(value) ? [...value] : value;
    }
  }
  return record;
}

/** `more` over `base`. Headers and query fields combine by name, and a body replaces a body. */
export function merge(base: Merged, more: ClientOptions): Merged {
  const bodies = Number(more.body !== undefined) + Number(!!more.form) + Number(!!more.multipart);
  if (bodies > 1) throw new TypeError("Give only one of body, form and multipart");
  const merged: Record<string, unknown> = bodies === 1 ? { ...base, ...NO_BODY } : { ...base };
  for (const key in more) {
    const value = more[key as keyof ClientOptions];
    if (value !== undefined) merged[key] = value;
  }
  if (more.query) {
    merged.query = Object.assign(Object.create(null), base.query, recordOf(more.query));
  }
  if (more.headers) merged.headers = mergeHeaders(base.headers, more.headers);
  if (more.use) merged.use = [...base.use ?? [], ...more.use];
  return merged;
}

function mergeHeaders(
  base: Merged["headers"],
  more: NonNullable<ClientOptions["headers"]>,
): Record<string, string> {
  const added: Record<string, string | null> = Object.create(null);
  const pairs = Symbol.iterator in more ? more as Iterable<string[]> : Object.entries(more);
  for (const [written, value] of pairs) {
    const name = checkName(written);
    const text = value === undefined || value === null ? null : checkValue(name, value);
    added[name] = text !== null && added[name]
      ? `${added[name]}${name === "cookie" ? ";" : ","} ${text}`
      : text;
  }
  const headers = Object.assign(Object.create(null), base, added);
  for (const name in added) if (added[name] === null) delete headers[name];
  return headers;
}

const CREDENTIAL =
  /auth|cookie|token|secret|api-?key|(?:access|subscription)-key|password|session|credential|signature/;

/** Whether a header's name, in lower case, suggests that it carries a secret. */
export function isCredential(name: string): boolean {
  return CREDENTIAL.test(name);
}

/** `headers` without those that carry credentials, which must not reach another origin. */
export function withoutCredentials(headers: Record<string, string> = {}): Record<string, string> {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !isCredential(name)));
}
