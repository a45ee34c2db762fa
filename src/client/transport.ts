/** One request and the head of its reply, with no redirect, challenge or retry. */

import { inBrowser } from "../runtime/fetching.ts";
import type { Call } from "./call.ts";
import { systemFor, systemIfAny } from "./load-system.ts";
import { networkError } from "./network-error.ts";
import type { ClientOptions } from "./options.ts";
import type { Payload } from "./payload.ts";
import { uploadOf } from "./upload.ts";

export interface Hop {
  readonly method: string;
  readonly url: URL;
  readonly headers: Record<string, string> | undefined;
  readonly payload: Payload | undefined;
  /** Whether it, and every hop before it, goes to the origin of the call's own URL. */
  readonly atHome: boolean;
  readonly signal: AbortSignal;
}

/** It is not an async function, since each of those on the way adds to the cost of a small GET. */
export function transmit(call: Call, hop: Hop): Promise<Response> {
  const hasStatedLength = hop.payload?.once && hop.payload.length !== undefined;
  return hasStatedLength ? sendChecked(call, hop) : connectAndSend(call, hop);
}

async function sendChecked(call: Call, hop: Hop): Promise<Response> {
  const { withCheckedLength } = await systemIfAny();
  return await connectAndSend(call, await withCheckedLength?.(call, hop) ?? hop);
}

function connectAndSend(call: Call, hop: Hop): Promise<Response> {
  const { proxy, caCerts, cert, key, socketPath, hostHeader } = call.options;
  const isPlain = (proxy ?? caCerts ?? cert ?? key ?? socketPath ?? hostHeader) === undefined;
  return isPlain ? send(call, hop, undefined) : sendThroughPool(call, hop);
}

async function sendThroughPool(call: Call, hop: Hop): Promise<Response> {
  const { connectionFor } = await systemFor("proxy, caCerts, cert, socketPath or hostHeader");
  hop.signal.throwIfAborted();
  const { client, release } = connectionFor(call.options, hop.url, hop.atHome);
  call.atEnd(release);
  const host = hop.atHome ? call.options.hostHeader : undefined;
  const headers = host === undefined ? hop.headers : { ...hop.headers, host };
  return await send(call, { ...hop, headers }, client);
}

function send(call: Call, hop: Hop, client: object | undefined): Promise<Response> {
  const { method, url, payload, signal } = hop;
  const { redirects, fetch: standIn } = call.options;
  const init: RequestInit = {
    redirect: inBrowser() && redirects !== 0 ? "follow" : "manual",
    signal,
  };
  // Each member that `fetch` has to convert costs time, so only those that matter are set.
  if (method !== "GET") init.method = method;
  if (client) Object.assign(init, { client });
  let { headers } = hop;
  const upload = payload && uploadOf(call, payload);
  if (upload) {
    headers = { ...headers };
    if (payload.type) headers["content-type"] = payload.type;
    if (upload.length !== undefined) headers["content-length"] = String(upload.length);
    if (upload.cancel) Object.assign(init, { duplex: "half" });
    init.body = upload.body;
  }
  if (headers) init.headers = headers;
  const reply = standIn ? call.guard(ask(standIn, url, init)) : fetch(url.href, init);
  return reply.catch(async (error) => {
    upload?.cancel?.();
    if (signal.aborted && !call.signal.aborted) throw call.aborted(signal);
    throw await networkError(call, error, "failed");
  });
}

/** A stand-in that throws fails as one that rejects does. */
async function ask(
  standIn: NonNullable<ClientOptions["fetch"]>,
  url: URL,
  init: RequestInit,
): Promise<Response> {
  return await standIn(new Request(url, init));
}
