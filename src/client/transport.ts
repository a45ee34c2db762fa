/** One request and the head of its reply, with no redirect, challenge or retry. */

import { inBrowser } from "../runtime/fetching.ts";
import type { Call } from "./call.ts";
import { systemFor } from "./load-system.ts";
import { networkError } from "./network-error.ts";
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

export async function transmit(call: Call, hop: Hop): Promise<Response> {
  const { method, url, payload, atHome, signal } = hop;
  const { options } = call;
  const init: RequestInit = {
    redirect: inBrowser() && options.redirects !== 0 ? "follow" : "manual",
    signal,
  };
  // Each member that `fetch` has to convert costs time, so only those that matter are set.
  if (method !== "GET") init.method = method;
  let { headers } = hop;
  const { proxy, caCerts, cert, key, socketPath, hostHeader } = options;
  if ((proxy ?? caCerts ?? cert ?? key ?? socketPath ?? hostHeader) !== undefined) {
    const { connectionFor } = await systemFor("proxy, caCerts, cert, socketPath or hostHeader");
    signal.throwIfAborted();
    const { client, release } = connectionFor(options, url, atHome);
    call.atEnd(release);
    Object.assign(init, { client });
    if (atHome && hostHeader !== undefined) headers = { ...headers, host: hostHeader };
  }
  const upload = payload && uploadOf(call, payload);
  if (upload) {
    headers = { ...headers };
    if (payload.type) headers["content-type"] = payload.type;
    if (upload.length !== undefined) headers["content-length"] = String(upload.length);
    if (upload.cancel) Object.assign(init, { duplex: "half" });
    init.body = upload.body;
  }
  if (headers) init.headers = headers;
  try {
    const standIn = options.fetch;
    const reply = standIn ? call.guard(standIn(new Request(url, init))) : fetch(url.href, init);
    const response = await reply;
    call.heard();
    return response;
  } catch (error) {
    upload?.cancel?.();
    if (signal.aborted && !call.signal.aborted) throw call.aborted(signal);
    throw networkError(call, error, "failed");
  }
}
