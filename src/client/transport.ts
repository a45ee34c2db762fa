/** One request and the head of its reply, with no redirect, challenge or retry. */

import type { Bytes } from "../base/bytes.ts";
import { printable } from "../base/log.ts";
import { byteStream, chunkBytes, isStream, open, type Streamable } from "../base/stream.ts";
import type { Call } from "./call.ts";
import { ClientError } from "./error.ts";
import { type Payload, slices } from "./payload.ts";
import type { ClientResponse } from "./response.ts";

export interface Hop {
  method: string;
  url: URL;
  headers: Record<string, string> | undefined;
  payload: Payload | undefined;
}

export async function transmit(
  call: Call,
  { method, url, headers, payload }: Hop,
): Promise<Response> {
  const init: RequestInit & { client?: Deno.HttpClient; duplex?: "half" } = {
    redirect: "manual",
    signal: call.signal,
  };
  if (method !== "GET") init.method = method;
  let upload: Upload | undefined;
  if (payload) {
    headers = { ...(payload.type && { "content-type": payload.type }), ...headers };
    const content = payload.open();
    if (isStream(content) || call.options.onProgress) {
      const length = isStream(content) ? payload.length : chunkBytes(content).length;
      if (length !== undefined) headers["content-length"] = String(length);
      upload = new Upload(
        call,
        isStream(content) ? content : slices(content),
        Number(headers["content-length"]) || length,
      );
      init.body = upload.stream;
      init.duplex = "half";
    } else init.body = content;
  }
  if (headers) init.headers = headers;
  const client = call.httpClient;
  if (client) init.client = client;
  const standIn = call.options.fetch;
  try {
    const response =
      await (standIn ? call.guard(standIn(new Request(url, init))) : fetch(url.href, init));
    call.heard();
    return response;
  } catch (error) {
    upload?.cancel();
    throw networkError(call, error, "failed");
  }
}

/** A streamed body that reports its progress. A fault in its producer fails the call as it is. */
class Upload {
  readonly stream: ReadableStream<Bytes>;
  readonly cancel: () => void;

  constructor(call: Call, content: Streamable, total: number | undefined) {
    const source = open(content);
    let loaded = 0;
    this.cancel = source.cancel;
    call.signal.addEventListener("abort", source.cancel);
    this.stream = byteStream({
      cancel: source.cancel,
      async next() {
        try {
          const result = await source.next();
          if (result.done) return result;
          const value = chunkBytes(result.value);
          call.heard();
          call.options.onProgress?.({ direction: "upload", loaded: loaded += value.length, total });
          return { value };
        } catch (error) {
          call.fail(error);
          throw error;
        }
      },
    });
  }
}

/** `error` from `fetch` or a body's read as a `ClientError`, unless it is not the network's. */
export function networkError(
  call: Call,
  error: unknown,
  what: string,
  response?: ClientResponse,
): unknown {
  if (call.signal.aborted) return call.signal.reason;
  if (error instanceof ClientError || (error as Error | undefined)?.name === "NotCapable") {
    return error;
  }
  const messages: string[] = [];
  for (let link = error; link instanceof Error && messages.length < 5; link = link.cause) {
    messages.push([(link as { code?: string }).code, link.message].filter(Boolean).join(" "));
  }
  // `fetch` quotes the whole URL, which may hold secrets, or words that would mislead below.
  const text = messages.join(": ").replace(/\(?\b[a-z][a-z\d]*:\/\/\S*/gi, "");
  const code =
    /dns error|failed to lookup|ENOTFOUND|EAI_AGAIN|getaddrinfo|name or service not known/i.test(
        text,
      )
      ? "dns"
      : /certificate|handshake|corrupt message|fatal alert|\bCERT_|ERR_(?:TLS|SSL)|\b(?:tls|ssl)\b(?! close_notify)/i
          .test(text)
      ? "tls"
      : "connect";
  const reason = printable(text.split(": ").slice(code === "tls" ? -2 : -1).join(": ").trim()) ||
    "unknown error";
  const advice = /UnknownIssuer/.test(text) ? ". To trust a private authority, pass caCerts" : "";
  return call.error(code, `${what}: ${reason}${advice}`, { cause: error, response });
}
