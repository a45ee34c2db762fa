/** The last step: a draft becomes a web `Response`. */

import type { Bytes } from "../base/bytes.ts";
import { type Draft, JSON_TYPE, TEXT, Upgrade } from "./draft.ts";
import type { Exchange } from "../exchange/exchange.ts";
import { outgoingStream } from "./outgoing.ts";
import { giveFailure } from "./problem.ts";
import { chunkBytes, isStream } from "../base/stream.ts";

const AS_JSON: ResponseInit = { headers: { "content-type": JSON_TYPE } };

/** Never throws. After it, the draft can no longer be changed. */
export function finish(exchange: Exchange, draft: Draft): Response {
  let response: Response;
  try {
    response = draft.switched && draft.status !== 101
      ? draft.switched
      : shortcut(exchange, draft) ?? build(exchange, draft);
  } catch (error) {
    exchange.report("the answer could not be sent", error);
    giveFailure(exchange, draft, error);
    response = build(exchange, draft);
  }
  draft.left = true;
  exchange.handOver();
  return response;
}

/** What `build` would give, for the answers that Deno sends fastest when nothing is added. */
function shortcut(exchange: Exchange, draft: Draft): Response | undefined {
  const { owner } = exchange;
  if (draft.hasFields || exchange.method === "HEAD" || owner?.servedBy) return undefined;
  const { body, whole, status } = draft;
  if (whole) {
    if (status !== whole.status || exchange.hasSignal) return undefined;
    if (status !== 101) owner?.sending(exchange.info?.completed);
    return whole;
  }
  if (status !== 200 || typeof body !== "string") return undefined;
  if (draft.type === TEXT) return new Response(body);
  return draft.type === JSON_TYPE ? new Response(body, AS_JSON) : undefined;
}

function build(exchange: Exchange, draft: Draft): Response {
  const { fields, status } = draft;
  const servedBy = exchange.owner?.servedBy;
  if (servedBy) fields.set("x-served-by", servedBy);
  const bodiless = status === 204 || status === 205 || status === 304;
  if (bodiless) {
    draft.dropBody();
    fields.delete("content-length");
  }
  const type = bodiless || fields.get("content-type") !== undefined ? undefined : draft.type;

  // Headers that are added afterwards cost Deno far less than headers in `init`.
  const response = draft.body instanceof Upgrade && status === 101
    ? draft.body.perform()
    : new Response(
      bodiless ? null : content(exchange, draft),
      status === 200 ? undefined : { status },
    );
  const { headers } = response;
  if (typeof draft.body === "string" || draft.body instanceof Blob) headers.delete("content-type");
  if (type !== undefined) headers.append("content-type", type);
  for (const { name, value } of fields.list) headers.append(name, value);
  return response;
}

function content(exchange: Exchange, draft: Draft): BodyInit | null {
  const { body, fields } = draft;
  if (body instanceof Upgrade) return null;
  if (isStream(body)) {
    if (exchange.method !== "HEAD") return outgoingStream(exchange, draft, body);
    const unsized = exchange.info !== undefined && fields.get("content-length") === undefined;
    // Only Deno can tell the length of a `Response` without reading it. It sends no body.
    if (unsized && draft.unpacked && exchange.native) return body as ReadableStream<Bytes>;
    draft.dropBody();
    // With no body at all, the server would claim a length of 0.
    return unsized ? ReadableStream.from([]) : null;
  }
  if (body instanceof Blob) {
    fields.set("content-length", String(body.size));
    exchange.owner?.sending(exchange.info?.completed);
  }
  if (exchange.method !== "HEAD") return body;
  if (body !== null && !(body instanceof Blob)) {
    fields.set("content-length", String(chunkBytes(body).length));
  }
  return null;
}
