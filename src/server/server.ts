import { originOf } from "../protocol/hosts.ts";
import { INSIDE } from "../exchange/exchange.ts";
import { checkValue } from "../protocol/fields.ts";
import type { Handler } from "../routing/handler.ts";
import { type Log, report, reported } from "../base/log.ts";
import { delay, pemList, show, wholeNumber } from "../base/options.ts";
import { Router } from "../../router.ts";
import { dispatch } from "../routing/dispatch.ts";
import type { AnyRouter } from "../routing/table.ts";
import type { Constant, Unchecked } from "../routing/types.ts";
import { Listener } from "./listener.ts";
import { closeOnSignals } from "./signals.ts";
import { assignment, checkFlags, serveMainThread, Thread } from "./threads.ts";
import { runTimers } from "./timers.ts";

/** Options of a {@linkcode Server}. */
export interface ServerOptions {
  /** The certificate chain, as PEM text. With `key`, it turns on TLS and HTTP/2. */
  cert?: string;
  /** The private key, as PEM text. */
  key?: string;
  /** Closes the server when it aborts. */
  signal?: AbortSignal;
  /** Called once it listens. Default: prints the address. */
  onListen?: (address: { hostname: string; port: number; url: string }) => void;
  /** Close on SIGINT and SIGTERM, and then exit. Default: `false`. */
  signals?: boolean;
  /** Send `X-Served-By`, with this text or else `@x/http`. Default: `false`. */
  servedBy?: boolean | string;
}

/** Options of `server.startThreaded`. */
export interface ThreadOptions {
  /** How many threads serve, with the main one. Default: one for each core. */
  threads?: number;
  /** The address to listen on. Default: `"0.0.0.0"`. */
  host?: string;
}

/** Options of `server.close`. */
export interface CloseOptions {
  /** Milliseconds until requests that are still running are cut off. Default: 10,000. */
  timeout?: number;
}

const CLOSE_TIMEOUT = 10_000;
/** Every thread runs the same program, so this count tells a worker which call is its own. */
let threadedCalls = 0;

/**
 * Serves a router on `Deno.serve`.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 *
 * await using server = new Server().route("/", "Hello").listen("127.0.0.1", 0);
 * assertEquals(await (await fetch(server.url)).text(), "Hello");
 * ```
 */
export class Server implements AsyncDisposable {
  readonly #router: Router;
  readonly #options: ServerOptions;
  readonly #finished = Promise.withResolvers<void>();
  /** What to undo when closing begins, and when it is over. */
  readonly #atClose: (() => void)[] = [];
  readonly #afterClose: (() => void)[] = [];
  #threads: Thread[] = [];
  #listener: Listener | undefined;
  #closing: Promise<void> | undefined;

  /** A handler or a constant, in place of a router, answers whatever no `route` does. */
  constructor(router?: AnyRouter | Handler | Constant, options: ServerOptions = {}) {
    const { cert, key } = options;
    if ((cert === undefined) !== (key === undefined)) {
      throw new TypeError("TLS needs both cert and key");
    }
    if ("port" in options) {
      throw new TypeError("A Server takes its port in listen(host, port) or start(port)");
    }
    pemList("cert", cert);
    pemList("key", key);
    this.#options = options;
    this.#router = router instanceof Router ? router : new Router();
    if (router !== undefined && router !== this.#router) this.#router.catch(router as Handler);
  }

  /** The port that it listens on, or 0 before that. */
  get port(): number {
    return this.#listener?.address.port ?? 0;
  }

  /** Its origin, such as `http://127.0.0.1:8000`, or `""` before it listens. */
  get url(): string {
    const address = this.#listener?.address;
    return address
      ? originOf(this.#options.cert ? "https" : "http", address.hostname, address.port)
      : "";
  }

  /** Resolves once it has closed. */
  get finished(): Promise<void> {
    return this.#finished.promise;
  }

  get #log(): Log {
    return this.#router[INSIDE].flat.root.settings.log;
  }

  /** Adds a route for every method to its router. */
  route<Pattern extends string | RegExp>(
    pattern: Pattern,
    ...handlers: Unchecked<Record<string, unknown>, Pattern>[]
  ): this {
    this.#router.on("ALL", pattern, ...handlers);
    return this;
  }

  /** Listens at once. Port 0 picks a free one. In a worker of `startThreaded` it does nothing. */
  listen(host: string, port: number): this {
    if (assignment) return this;
    this.#bind(host, port, false);
    this.#begin();
    return this;
  }

  /** Listens on every IPv4 address. */
  start(port = 8000): this {
    return this.listen("0.0.0.0", port);
  }

  /**
   * Runs the main module again in workers that share the port, and resolves when all listen.
   * Needs `-R` and `--unstable-net`.
   */
  async startThreaded(port = 8000, options: ThreadOptions = {}): Promise<this> {
    const { host = "0.0.0.0", threads = navigator.hardwareConcurrency } = options;
    const call = threadedCalls++;
    if (assignment) {
      if (assignment.call !== call) return this;
      this.#bind(host, assignment.port, true);
      // The main thread ends this worker, which cuts whatever is left.
      serveMainThread((timeout) => this.#close(timeout, true));
      return this;
    }
    if (wholeNumber(1, "threads", threads) === 1) return this.listen(host, port);
    if (Deno.build.os !== "linux") {
      report(
        this.#log,
        `Only Linux can share a port between threads, so on ${Deno.build.os} one thread serves`,
      );
      return this.listen(host, port);
    }
    checkFlags();
    this.#bind(host, port, true);
    this.#threads = Array.from(
      { length: threads - 1 },
      () => new Thread({ call, port: this.port }, this.#log),
    );
    try {
      await Promise.all(this.#threads.map((thread) => thread.start()));
    } catch (error) {
      await this.close({ timeout: 0 });
      throw error;
    }
    if (!this.#closing) this.#begin();
    return this;
  }

  #bind(hostname: string, port: number, reusePort: boolean): void {
    if (this.#listener || this.#closing) {
      throw new Error("A Server listens only once: make another one");
    }
    if (typeof hostname !== "string" || !Number.isInteger(port) || port < 0 || port > 65535) {
      throw new TypeError(
        `listen takes a host and a port from 0 to 65535, not ${show(hostname)} and ${show(port)}`,
      );
    }
    const { cert, key, servedBy } = this.#options;
    const router = this.#router;
    try {
      // A shared port would also be shared, silently, with another run of this program.
      if (reusePort && !assignment) Deno.listen({ hostname, port }).close();
      this.#listener = new Listener(
        { hostname, port, reusePort, cert, key },
        servedBy ? checkValue("x-served-by", servedBy === true ? "@x/http" : servedBy) : undefined,
        (request, info, owner) => dispatch(router[INSIDE], request, info, owner),
        (error) =>
          reported.has(error as object) || report(this.#log, "An answer could not be sent", error),
      );
    } catch (cause) {
      throw new Error(`Cannot listen on ${hostname}:${port}: ${advice(cause)}`, { cause });
    }
  }

  /** What only the main thread does. */
  #begin(): void {
    const { onListen, signal, signals } = this.#options;
    this.#atClose.push(runTimers(this.#router));
    if (signals) this.#afterClose.push(closeOnSignals(() => this.#close(CLOSE_TIMEOUT, true)));
    const onAbort = (): void => void this.close();
    signal?.addEventListener("abort", onAbort);
    this.#atClose.push(() => signal?.removeEventListener("abort", onAbort));
    for (const message of this.#router.check()) report(this.#log, message);
    const { hostname, port } = this.#listener!.address;
    const others = hostname === "0.0.0.0" ? " and every other IPv4 address" : "";
    if (onListen) onListen({ hostname, port, url: this.url });
    else console.error(`Listening on ${this.url}${others}`);
    if (signal?.aborted) onAbort();
  }

  /**
   * Stops accepting, ends event streams and WebSockets, and lets running requests finish until the
   * deadline. Further calls wait for the first.
   */
  async close({ timeout = CLOSE_TIMEOUT }: CloseOptions = {}): Promise<void> {
    await this.#close(delay("timeout", timeout, 0), false);
  }

  #close(timeout: number, exiting: boolean): Promise<void> {
    return this.#closing ??= (async () => {
      this.#atClose.forEach((undo) => undo());
      try {
        await Promise.all([
          this.#listener?.close(timeout, exiting),
          ...this.#threads.map((thread) => thread.close(timeout)),
        ]);
      } finally {
        this.#afterClose.forEach((undo) => undo());
        this.#finished.resolve();
      }
    })();
  }

  /** Closes it at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

function advice(error: unknown): string {
  if (error instanceof Deno.errors.AddrInUse) {
    return "the port is already in use. Stop the other program, or choose another port";
  }
  if (error instanceof Deno.errors.NotCapable) return "run with -N (--allow-net)";
  if (error instanceof Deno.errors.PermissionDenied) {
    return "the system forbids this port. Choose one above 1023";
  }
  if (error instanceof Deno.errors.AddrNotAvailable) {
    return "this machine has no such address. Try 127.0.0.1 or 0.0.0.0";
  }
  return error instanceof Error ? error.message : String(error);
}
