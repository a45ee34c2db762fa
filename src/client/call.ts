/** One call from start to end: its clock, its way to abort, and what it holds until it is over. */

import { delay, pemList } from "../base/options.ts";
import type { Seat } from "../base/roster.ts";
import { type Timed, unwatch, wakeBy, watch } from "./deadlines.ts";
import { type ClientError, type ClientErrorCode, failure } from "./error.ts";
import type { Merged } from "./options.ts";
import type { ClientResponse } from "./response.ts";
import { takeLogin } from "./target.ts";

export class Call implements Timed {
  readonly method: string;
  readonly url: string;
  readonly options: Merged;
  deadline: number;
  readonly #seat: Seat<Timed>;
  readonly #abort = new AbortController();
  readonly #timeout: number;
  /** Whether the timeout is of silence, and not of the whole call. */
  readonly #streaming: boolean;
  /** Rejects the one thing that is being awaited. */
  #interrupt: ((error: unknown) => void) | undefined = undefined;
  #client: Deno.HttpClient | undefined = undefined;
  #over = false;

  constructor(method: string, url: string, options: Merged, streaming: boolean) {
    this.method = method;
    this.url = url;
    this.options = options;
    this.#streaming = streaming;
    this.#timeout = delay("timeout", options.timeout ?? 30_000);
    if (options.signal?.aborted) throw this.#aborted();
    options.signal?.addEventListener("abort", this);
    this.deadline = performance.now() + this.#timeout;
    this.#seat = watch(this);
  }

  get signal(): AbortSignal {
    return this.#abort.signal;
  }

  /** Milliseconds that a wait may take without running into the timeout. */
  get timeLeft(): number {
    return this.#streaming ? this.#timeout : this.deadline - performance.now();
  }

  /** What carries the proxy and the authorities, if the call has any. */
  get httpClient(): Deno.HttpClient | undefined {
    const { proxy, caCerts } = this.options;
    if (proxy === undefined && caCerts === undefined) return undefined;
    return this.#client ??= createHttpClient(proxy, pemList("caCerts", caCerts));
  }

  error(
    code: ClientErrorCode,
    what: string,
    options?: { response?: ClientResponse; cause?: unknown },
  ): ClientError {
    return failure(this, code, what, options);
  }

  #aborted(): ClientError {
    return this.error("aborted", "was aborted", { cause: this.options.signal!.reason });
  }

  /** Hears the caller's `signal`. */
  handleEvent(): void {
    this.fail(this.#aborted());
  }

  expire(): void {
    const kind = this.#streaming ? " of silence" : "";
    this.fail(this.error("timeout", `timed out after ${this.#timeout} ms${kind}`));
  }

  /** When streaming, starts the count of silence again. */
  heard(): void {
    if (this.#streaming && !this.#over) wakeBy(this.deadline = performance.now() + this.#timeout);
  }

  /** When streaming, stops the clock: the wait is for the caller, not for the server. */
  rest(): void {
    if (this.#streaming) this.deadline = Infinity;
  }

  /** Awaits `work`, but rejects as soon as the call fails, even if `work` ignores the signal. */
  guard<Value>(work: PromiseLike<Value> | Value): Promise<Value> {
    return new Promise((resolve, reject) => {
      if (this.#over && this.signal.aborted) reject(this.signal.reason);
      this.#interrupt = reject;
      Promise.resolve(work).then(resolve, reject);
    });
  }

  async sleep(ms: number): Promise<void> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    this.rest();
    await this.guard(new Promise((resolve) => timer = setTimeout(resolve, ms))).finally(() =>
      clearTimeout(timer)
    );
    this.heard();
  }

  /** Ends the call with `error`, and drops its connection. */
  fail(error: unknown): void {
    if (this.#over) return;
    this.#interrupt?.(error);
    this.#abort.abort(error);
    this.end();
  }

  end(): void {
    if (this.#over) return;
    this.#over = true;
    unwatch(this.#seat);
    this.options.signal?.removeEventListener("abort", this);
    this.#client?.close();
  }
}

function createHttpClient(proxy: string | URL | undefined, caCerts: string[]): Deno.HttpClient {
  if (proxy === undefined) return Deno.createHttpClient({ caCerts });
  const url = URL.parse(proxy);
  if (!url?.host) throw new TypeError('proxy is a URL such as "http://127.0.0.1:3128"');
  const login = takeLogin(url);
  const basicAuth = login && { username: login[0], password: login[1] };
  return Deno.createHttpClient({ caCerts, proxy: { url: url.href, basicAuth } });
}
