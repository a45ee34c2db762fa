import { requestedHost } from "../protocol/hosts.ts";
import { HttpError } from "../protocol/errors.ts";
import { INSIDE } from "../exchange/exchange.ts";
import { listOf, TOKEN } from "../protocol/fields.ts";
import { annotate } from "../routing/annotations.ts";
import type { Middleware } from "../routing/handler.ts";
import { delay } from "../base/options.ts";
import type { HttpRequest } from "../request/request.ts";
import { byteStream, open } from "../base/stream.ts";
import { normalizedPath } from "../protocol/target.ts";

/** Options of {@linkcode proxy}. */
export interface ProxyOptions {
  /** Milliseconds that the target may take to take a chunk, or to start its answer. Default: 30,000. */
  timeout?: number;
}

type AnyRequest = HttpRequest<unknown, unknown>;

/** RFC 9110 section 7.6.1. */
const HOP_BY_HOP = [
  "connection",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
];

/**
 * Passes requests on to `target`, streaming both ways. The prefix of a `use` is replaced by the
 * target's path. A target that fails is a 502, and a silent one a 504.
 *
 * ```ts
 * import { Router } from "@x/http";
 * new Router().use("/api", proxy("http://127.0.0.1:9000/v1"));
 * ```
 */
export function proxy(target: string | URL, options: ProxyOptions = {}): Middleware {
  const url = URL.parse(String(target));
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search) {
    throw new TypeError(
      'proxy needs an http or https URL with no credentials or query, such as "http://127.0.0.1:9000"',
    );
  }
  const base = url.origin + url.pathname.replace(/\/$/, "");
  const limit = delay("timeout", options.timeout ?? 30_000);

  const handler: Middleware = async (req) => {
    const { place, target: { segments, search } } = req[INSIDE];
    // A server that decodes "%2F", or drops ";x", before it resolves ".." would leave the base path.
    if (segments.some((segment) => /(?:^|[/\\])\.\.(?:[/\\;]|$)/.test(segment))) {
      throw new HttpError(400, 'The path has a disguised ".." segment');
    }
    const path = normalizedPath(req.raw.url);
    const prefix = path.split("/", 1 + (place.kind === "use" ? place.depth : 0)).join("/");
    const upstream = await forward(req, base + path.slice(prefix.length) + search, limit);
    const headers = endToEnd(upstream.headers);
    const location = headers.get("location") ?? "";
    const absolute = /^\/(?!\/)/.test(location) ? url.origin + location : location;
    if (absolute.startsWith(`${base}/`)) {
      headers.set("location", (prefix + absolute.slice(base.length)).replace(/^[/\\]+/, "/"));
    }
    return new Response(upstream.body, { status: upstream.status, headers });
  };
  return annotate(handler, { answers: true });
}

function endToEnd(original: Headers): Headers {
  const headers = new Headers(original);
  const named = listOf(original.get("connection")).filter((name) => TOKEN.test(name));
  for (const name of [...HOP_BY_HOP, ...named]) headers.delete(name);
  return headers;
}

function forwardedHeaders(req: AnyRequest): Headers {
  const headers = endToEnd(req.headers);
  const trusted = req.trusts("x-forwarded-for");
  for (const name of [...headers.keys()]) {
    const claim = name === "forwarded" || name === "x-real-ip" || name.startsWith("x-forwarded-");
    if (name === "host" || name === "expect" || (claim && !trusted)) headers.delete(name);
  }
  if (req.ip) headers.set("x-forwarded-for", req.ip);
  if (!headers.has("x-forwarded-host")) headers.set("x-forwarded-host", requestedHost(req.raw.url));
  if (!headers.has("x-forwarded-proto")) {
    headers.set("x-forwarded-proto", req.raw.url.split(":", 1)[0]);
  }
  // With any other value `fetch` decompresses the answer, yet may keep its Content-Encoding.
  headers.set("accept-encoding", "identity");
  return headers;
}

async function forward(req: AnyRequest, url: string, limit: number): Promise<Response> {
  const { method } = req;
  if (/^(?:CONNECT|TRACE|TRACK)$/i.test(method)) {
    throw new HttpError(501, `${method} is not passed on`);
  }
  const headers = forwardedHeaders(req);
  const abort = new AbortController();
  let timer: ReturnType<typeof setTimeout> | undefined;
  let answered = false;
  const wait = (): void => {
    if (!answered) timer = setTimeout(() => abort.abort(new HttpError(504)), limit);
  };

  let body: ReadableStream<Uint8Array> | null = null;
  const hasBody = method !== "GET" && method !== "HEAD" && req.raw.body !== null &&
    !req.headerIs("content-length", "0");
  if (!hasBody || req.buffered) {
    headers.delete("content-length");
    headers.delete("content-encoding");
  }
  if (hasBody) {
    const source = open(req.stream({ decode: false }));
    body = byteStream({
      cancel: source.cancel,
      // A slow client is not the target's fault, so the clock stops while it is awaited.
      async next() {
        clearTimeout(timer);
        try {
          return await source.next();
        } catch (error) {
          abort.abort(error);
          throw error;
        } finally {
          wait();
        }
      },
    });
  }
  wait();
  try {
    const signal = AbortSignal.any([abort.signal, req.signal]);
    const response = await fetch(url, { method, headers, body, signal, redirect: "manual" });
    if (response.status >= 200 && response.status <= 599) return response;
    await response.body?.cancel();
    throw new Error(`The target answered with the status ${response.status}`);
  } catch (cause) {
    abort.signal.throwIfAborted();
    req.signal.throwIfAborted();
    throw new HttpError(502, undefined, { cause });
  } finally {
    answered = true;
    clearTimeout(timer);
  }
}
