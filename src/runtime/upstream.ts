/** What `proxy` needs of the runtime to reach its target. */

import { isDeno } from "./version.ts";

/** A TCP or TLS connection. */
export interface Link {
  read(buffer: Uint8Array): Promise<number | null>;
  write(bytes: Uint8Array): Promise<number>;
  /** May be called more than once. */
  close(): void;
}

/** The codings that `fetch` undoes everywhere but on Deno. */
const DECODED = /^(?:gzip|x-gzip|deflate|br)$/i;

let hostClient: Deno.HttpClient | undefined;

/**
 * Whether a fetched body has lost the coding that its headers still name. When asked for
 * `identity`, Deno either leaves the body alone or drops the headers too.
 */
export function isDecodedByFetch(headers: Headers): boolean {
  return !isDeno && DECODED.test(headers.get("content-encoding") ?? "");
}

/** The members of a `RequestInit` without which `fetch` replaces the caller's `Host`. */
export function keepingHost(): object {
  if (!isDeno) throw new Error("To set Host, proxy needs Deno: take it out of the option headers");
  hostClient ??= Deno.createHttpClient({ allowHost: true, http2: false });
  return { client: hostClient };
}

/** Connects to the host of a URL, on Deno. Until it has, `signal` ends the wait. */
export function dial(url: URL, signal: AbortSignal): Promise<Link> {
  signal.throwIfAborted();
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(signal.reason);
    signal.addEventListener("abort", giveUp);
    connect(url, signal)
      .then((link) => signal.aborted ? link.close() : resolve(link), reject)
      .finally(() => signal.removeEventListener("abort", giveUp));
  });
}

async function connect(url: URL, signal: AbortSignal): Promise<Link> {
  const isSecure = url.protocol === "https:";
  const hostname = url.hostname.replace(/^\[|\]$/g, "");
  const port = Number(url.port || (isSecure ? 443 : 80));
  const tcp = await Deno.connect({ hostname, port, signal });
  tcp.setNoDelay(true);
  const conn = isSecure ? await Deno.startTls(tcp, { hostname }) : tcp;
  return {
    read: (buffer) => conn.read(buffer),
    write: (bytes) => conn.write(bytes),
    close() {
      try {
        conn.close();
      } catch { /* It is closed already. */ }
    },
  };
}
