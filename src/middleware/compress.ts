import { bufferedBody } from "../response/buffered.ts";
import type { Bytes } from "../base/bytes.ts";
import type { Draft } from "../response/draft.ts";
import { EVENT_STREAM } from "../protocol/events.ts";
import { INSIDE } from "../exchange/exchange.ts";
import { listOf } from "../protocol/fields.ts";
import type { Middleware } from "../routing/handler.ts";
import { afterNext } from "../routing/next.ts";
import { atLeast, show } from "../base/options.ts";
import { byteStream, isStream, open, type Source } from "../base/stream.ts";
import { mediaTypeOf } from "../protocol/text.ts";
import { chooseCoding } from "../protocol/coding.ts";

/** Options of {@linkcode compress}. */
export interface CompressOptions {
  /** A body of fewer bytes is sent as it is. Default: 1,024. */
  threshold?: number;
  /** The codings to offer, best first. Default: `["br", "gzip"]`. */
  encodings?: readonly ("br" | "gzip")[];
}

const COMPRESSIBLE = /^text\/|[/+](?:json|xml|yaml|javascript|wasm|x-ndjson|ttf|otf)$/;

/**
 * Compresses text, JSON and the like. Event streams and ranges are left as they are.
 *
 * ```ts
 * import { Router } from "@x/http";
 * new Router().use(compress());
 * ```
 */
export function compress(
  { threshold = 1024, encodings = ["br", "gzip"] }: CompressOptions = {},
): Middleware {
  atLeast(0, "threshold", threshold);
  const unknown = encodings.find((name) => name !== "br" && name !== "gzip");
  if (unknown) throw new TypeError(`compress offers "br" and "gzip", not ${show(unknown)}`);

  return (req, res, next) =>
    afterNext(next, () => {
      const draft = res[INSIDE];
      if (draft.status === 304) return matchEarlierAnswer(draft, req.getHeader("if-none-match"));
      if (!isCompressible(draft)) return;
      draft.fields.vary("Accept-Encoding");
      const coding = chooseCoding(req.headers, encodings);
      const length = Number(draft.header("content-length") ?? threshold);
      if (coding && draft.status !== 206 && length >= threshold) {
        return encode(draft, coding, threshold);
      }
    });
}

function isCompressible(draft: Draft): boolean {
  if (draft.status === 101 || draft.status === 204 || draft.status === 205) return false;
  const type = mediaTypeOf(draft.header("content-type") ?? null);
  return draft.body !== null && COMPRESSIBLE.test(type) && type !== EVENT_STREAM &&
    draft.header("content-encoding") === undefined &&
    !listOf(draft.header("cache-control")).includes("no-transform");
}

/** A 304 must repeat the `Vary` and `ETag` of the 200 that it stands for. */
function matchEarlierAnswer({ fields }: Draft, cached: string): void {
  fields.vary("Accept-Encoding");
  const weak = `W/${fields.get("etag")}`;
  if (cached.includes(weak)) fields.set("etag", weak, true);
}

async function encode(draft: Draft, coding: string, threshold: number): Promise<void> {
  const bytes = await bufferedBody(draft);
  if (bytes && bytes.length < threshold) return;
  const { body, fields } = draft;
  const source = bytes ? [bytes] : isStream(body) ? body : (body as Blob).stream();
  const encoded = encoding(byteStream(open(source)), coding === "br" ? "brotli" : "gzip");
  draft.body = bytes ? await new Response(encoded).bytes() : encoded;
  draft.unpacked = false;
  fields.set("content-encoding", coding, true);
  fields.delete("content-length");
  // Ranges and a strong validator are about the bytes as they were (RFC 9110 section 8.8.1).
  fields.delete("accept-ranges");
  const etag = fields.get("etag");
  if (etag?.startsWith('"')) fields.set("etag", `W/${etag}`, true);
}

/** Starts at the first read, so that HEAD or a replaced answer never runs the producer. */
function encoding(plain: ReadableStream<Bytes>, format: CompressionFormat): ReadableStream<Bytes> {
  let source: Source | undefined;
  return byteStream({
    next: () => (source ??= open(plain.pipeThrough(new CompressionStream(format)))).next(),
    cancel: () => (source ?? open(plain)).cancel(),
  });
}
