/** Whole requests in one call. */

import { http } from "./builder.ts";
import type { ClientOptions, RequestOptions } from "./options.ts";
import type { ClientResponse } from "./response.ts";
import { requireSuccess } from "./send.ts";

/**
 * Sends a request, and resolves for any status.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { Router } from "@x/http";
 *
 * const reply = await request({ url: "http://localhost/x", fetch: new Router().fetch });
 * assertEquals([reply.status, reply.text()], [404, "Not Found"]);
 * ```
 */
export async function request(options: RequestOptions): Promise<ClientResponse> {
  if (options?.url === undefined) {
    throw new TypeError('request takes an object with a url: request({ url: "https://…" })');
  }
  const { url, method, ...rest } = options;
  const hasBody = (options.body ?? options.form ?? options.multipart ?? undefined) !== undefined;
  return await http(method ?? (hasBody ? "POST" : "GET"), url, rest).send();
}

/** GETs a URL as text. Throws for a status of 400 or more. */
export async function slurp(url: RequestOptions["url"], options?: ClientOptions): Promise<string> {
  return await http("GET", url, options).text();
}

/** POSTs `body`, and gives the reply as text. Throws for a status of 400 or more. */
export async function spit(
  url: RequestOptions["url"],
  body?: unknown,
  options: ClientOptions & { method?: string } = {},
): Promise<string> {
  const { method, ...rest } = options;
  return await http(method ?? "POST", url, rest).body(body).text();
}

/** For `Url.download`, which wants the status even when it is a failure. */
export async function downloadText(
  url: string,
  onStatus: (status: number) => void,
): Promise<string> {
  const response = await http("GET", url).send();
  onStatus(response.status);
  return requireSuccess("GET", response).text();
}
