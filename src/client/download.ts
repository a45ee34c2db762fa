/** Reads the body of a reply, within the call's limits. */

import { type Bytes, Collector } from "../base/bytes.ts";
import { chunkBytes, open, release, type Source } from "../base/stream.ts";
import type { Call } from "./call.ts";
import { ClientResponse, type Head, headOnly } from "./response.ts";
import { networkError } from "./transport.ts";

const MAX_BUFFERED = 256 * 1024 * 1024;
const CUT_SHORT = "got a reply that was cut short";

/** The length of the body as it will be read, if the head tells it. */
function knownLength({ method, response: { headers } }: Head): number | undefined {
  const length = method === "HEAD" || headers.has("content-encoding")
    ? null
    : headers.get("content-length");
  return length === null ? undefined : Number(length);
}

/** The chunks of the body. Only the time spent waiting for one counts as silence. */
export function chunksOf(call: Call, head: Head, maxBytes: number): Source<Bytes> {
  const total = knownLength(head);
  const tooLarge = (): Error =>
    call.error("too-large", `gave more than maxBytes (${maxBytes})`, { response: headOnly(head) });
  if (total !== undefined && total > maxBytes && head.response.body) {
    release(head.response);
    throw tooLarge();
  }
  const source = open(head.response.body ?? []);
  call.signal.addEventListener("abort", source.cancel);
  let loaded = 0;
  call.rest();
  return {
    cancel: source.cancel,
    async next() {
      call.heard();
      const result = await call.guard(source.next()).catch((error) => {
        throw networkError(call, error, CUT_SHORT, headOnly(head));
      });
      call.rest();
      if (result.done) return result;
      const value = chunkBytes(result.value);
      if ((loaded += value.length) > maxBytes) throw tooLarge();
      call.options.onProgress?.({ direction: "download", loaded, total });
      return { value };
    },
  };
}

/** The whole reply. */
export async function collect(call: Call, head: Head): Promise<ClientResponse> {
  const { maxBytes = MAX_BUFFERED, onProgress, fetch } = call.options;
  // A real connection cannot deliver more than its declared length, so there is nothing to count.
  if (!onProgress && !fetch && knownLength(head)! <= maxBytes) {
    try {
      return new ClientResponse(head, await head.response.bytes());
    } catch (error) {
      throw networkError(call, error, CUT_SHORT, headOnly(head));
    }
  }
  const source = chunksOf(call, head, maxBytes);
  const body = new Collector();
  for (let result = await source.next(); !result.done; result = await source.next()) {
    body.add(result.value);
  }
  return new ClientResponse(head, body.bytes());
}
