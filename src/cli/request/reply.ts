/** What either way of sending gives: a reply, or a failure of the network. */

import type { Line } from "./headers.ts";
import { reasonOf } from "./input.ts";

/** A reply whose body is still arriving. */
export interface Reply {
  /** Such as `HTTP/1.1`, or just `HTTP` from `fetch`, which does not tell. */
  readonly version: string;
  readonly status: number;
  readonly message: string;
  readonly headers: readonly Line[];
  readonly body: AsyncIterable<Uint8Array>;
  /** Whether its `Content-Encoding` has been undone already. */
  readonly decoded: boolean;
  close(): void;
}

/** A request that failed. The message completes "GET url …". */
export class Failure extends Error {
  /** Whether another try might go better. */
  readonly passing: boolean;

  constructor(message: string, passing = false) {
    super(message);
    this.passing = passing;
  }
}

const ADVICE: readonly [RegExp, string][] = [
  [/UnknownIssuer/, "To trust a private authority, give --cacert"],
  [/CaUsedAsEndEntity/, "Make the certificate with -addext basicConstraints=critical,CA:FALSE"],
  [/CertificateRequired/, "The server wants a client certificate: give --cert and --key"],
  [/InvalidContentType/, "The port does not speak TLS: try http://"],
];

/** An error of a socket or of `fetch` as a `Failure`. A missing permission speaks for itself. */
export function networkFailure(error: unknown): unknown {
  if (!(error instanceof Error) || error instanceof Deno.errors.NotCapable) return error;
  const inner = error.cause instanceof Error ? error.cause : error;
  // `fetch` quotes the whole URL, which may hold secrets.
  const reason = reasonOf(inner).replace(/^.*\b[a-z][a-z\d]*:\/\/\S* */is, "") || "unknown error";
  const advice = ADVICE.find(([pattern]) => pattern.test(reason))?.[1];
  const isTls = advice !== undefined || /certificate/i.test(reason);
  return new Failure(`failed: ${reason}${advice ? `. ${advice}` : ""}`, !isTls);
}
