/** The inside of one request and its answer, which `req` and `res` are the public faces of. */

import { watchDeparture } from "../runtime/departure.ts";
import { oneHeader } from "../runtime/inner.ts";
import { consoleLog, type Log, report } from "../base/log.ts";
import { joinPath, type Target } from "../protocol/target.ts";

/** A byte stream, such as a `Deno.Conn`. */
export interface Connection {
  /** Reads into `buffer`, and gives the number of bytes, or `null` at the end. */
  read(buffer: Uint8Array): Promise<number | null>;
  /** Writes some of `bytes`, and gives how many. */
  write(bytes: Uint8Array): Promise<number>;
  /** Closes both directions. */
  close(): void;
}

/** What a server knows about a request besides its content. `Deno.serve`'s `info` is one. */
export interface ConnectionInfo {
  /** The address of the peer. */
  readonly remoteAddr?: { transport?: string; hostname?: string; port?: number };
  /** Settles when the answer has been written. */
  readonly completed?: Promise<void>;
  /** The byte stream that the request came on. */
  readonly connection?: Connection;
  /** The exact HTTP version, such as `"HTTP/1.0"`. */
  readonly version?: string;
}

/** The router options that handlers depend on. */
export interface Settings {
  readonly bodyLimit: number;
  readonly bodyTimeout: number;
  readonly trustProxy: number;
  readonly log: Log;
}

export const DEFAULT_SETTINGS: Settings = {
  bodyLimit: 16 * 1024 * 1024,
  bodyTimeout: 30_000,
  trustProxy: 0,
  log: consoleLog,
};

/** Where the running handler was registered. */
export interface Place {
  /** Such as `GET /users/:id`. */
  readonly label: string;
  /** The kind of registration, such as `route` or `use`. */
  readonly kind: string;
  /** Its pattern, with the prefixes of its mounts. */
  readonly pattern: { readonly text: string };
  /** How many segments of the path its prefix takes up. */
  readonly depth: number;
  readonly settings: Settings;
}

/** The handlers that match a request. */
export interface Matches {
  readonly steps: readonly { readonly handler: object }[];
  hasLaterRoute(exchange: Exchange): boolean;
  /** The first route that matches a path. */
  firstRoute(segments: readonly string[]): Place | undefined;
}

/** Signs and verifies the values of cookies. */
export interface Signer {
  /** `expires` is in milliseconds since 1970. */
  sign(name: string, value: string, expires: number | undefined): string;
  verify(name: string, signed: string): string | undefined;
}

/** The `Server` that a request came through. */
export interface Owner {
  /** The value of `X-Served-By`. */
  readonly servedBy: string | undefined;
  /** Has `end` called at shutdown, until the returned function is called. */
  atShutdown(end: () => void): () => void;
  /** Has `cut` called when the time for shutdown is up, until the returned function is called. */
  atDeadline(cut: () => void): () => void;
  /** Notes that a body may go on being written until `completed` settles. */
  sending(completed: Promise<void> | undefined): void;
}

/** The key of the inside of `req`, `res` or a `Router`. It is not exported from any entry. */
export const INSIDE: unique symbol = Symbol("inside");

const NOTHING = {};

/** As `Object.create(null)`, which makes a hash table. This one suits a few keys that recur. */
export function emptyRecord<Value>(): Record<string, Value> {
  return { ...NOTHING, __proto__: null } as unknown as Record<string, Value>;
}

export const NO_PARAMS: Record<string, string> = Object.freeze(Object.create(null));

export class Exchange {
  params: Record<string, string> = NO_PARAMS;
  /** Set by the `bodyLimit` middleware. */
  bodyLimit: number | undefined = undefined;
  /** Set just before `next()`. If it resolves first, the rest of the chain is given up. */
  giveUp: Promise<unknown> | undefined = undefined;
  /** The handlers that match the request. */
  matches: Matches | undefined = undefined;
  /** Set by the `cookies` middleware. */
  signer: Signer | undefined = undefined;
  /** Whether the answer has been handed to the server. */
  handedOver = false;
  #headers: Headers | undefined = undefined;
  #peer: string | undefined = undefined;
  #abort: AbortController | undefined = undefined;
  #unwatch: (() => void) | undefined = undefined;

  constructor(
    readonly request: Request,
    readonly info: ConnectionInfo | undefined,
    readonly owner: Owner | undefined,
    readonly method: string,
    readonly target: Target,
    public place: Place,
  ) {}

  /** Whether `Deno.serve` made the request. Merely reading `completed` would make a promise. */
  get native(): boolean {
    return this.info !== undefined && "completed" in this.info;
  }

  get headers(): Headers {
    return this.#headers ??= this.handedOver
      ? readLate("headers", () => new Headers(this.request.headers))
      : this.request.headers;
  }

  /** As `headers.get`, for a name in lower case. */
  header(name: string): string | null {
    return this.#headers || this.handedOver
      ? this.headers.get(name)
      : oneHeader(this.request, name);
  }

  /** The address of the other end of the socket, or `""`. */
  get peer(): string {
    return this.#peer ??= readLate("ip", () => this.info?.remoteAddr?.hostname ?? "");
  }

  /** Copies what Deno forgets when it upgrades a connection or ends a response. */
  preserve(): void {
    this.#headers = new Headers(this.headers);
    this.#peer = this.peer;
  }

  get hasSignal(): boolean {
    return this.#abort !== undefined;
  }

  get signal(): AbortSignal {
    if (this.#abort) return this.#abort.signal;
    this.#abort = new AbortController();
    if (!this.handedOver) {
      this.#unwatch = watchDeparture(this.request, this.native, () => this.abort());
    }
    return this.#abort.signal;
  }

  /** Tells `req.signal` that nobody waits for the answer any more. */
  abort(reason: unknown = new DOMException("The client has left", "AbortError")): void {
    (this.#abort ??= new AbortController()).abort(reason);
  }

  /** Whether `error` is only the echo of an abort, and so not worth a report. */
  isAbort(error: unknown): boolean {
    const signal = this.#abort?.signal;
    if (!signal?.aborted || !(error instanceof Error)) return false;
    return error === signal.reason || error.cause === signal.reason;
  }

  /** From here on `request.signal` also aborts on success, so it is no longer watched. */
  handOver(): void {
    this.handedOver = true;
    this.#unwatch?.();
  }

  report(problem: string, ...thrown: [error?: unknown]): void {
    const request = `${this.method} ${joinPath(this.target.segments)}`;
    report(this.place.settings.log, `${request}: ${problem}`, ...thrown);
  }
}

function readLate<Value>(name: string, read: () => Value): Value {
  try {
    return read();
  } catch (cause) {
    throw new Error(`req.${name} is gone once the response has ended: read it earlier`, { cause });
  }
}
