/**
 * `Router`: routes, middleware and mounts, run in the order of registration.
 *
 * @module
 */

import { originOf } from "./src/protocol/hosts.ts";
import { type ConnectionInfo, INSIDE } from "./src/exchange/exchange.ts";
import { TOKEN } from "./src/protocol/fields.ts";
import {
  type ErrorHandler,
  type Handler,
  middleware,
  type Provides,
} from "./src/routing/handler.ts";
import { report } from "./src/base/log.ts";
import { atLeast, MAX_DELAY, show } from "./src/base/options.ts";
import { check } from "./src/routing/check.ts";
import { EVERYWHERE, parseMountPoint, parsePattern, parsePrefix } from "./src/routing/pattern.ts";
import { describe, type RouteDescription } from "./src/routing/describe.ts";
import { dispatch } from "./src/routing/dispatch.ts";
import type { RouterOptions } from "./src/routing/options.ts";
import { Registry } from "./src/routing/registry.ts";
import { type AnyRouter, type RouteMatch, Table } from "./src/routing/table.ts";
import type {
  Before,
  Constant,
  Last,
  ParamsOf,
  Prefixed,
  Remember,
  Unchecked,
} from "./src/routing/types.ts";
import { serveStatic, type StaticOptions } from "./src/static/serve.ts";

export { HttpError } from "./src/protocol/errors.ts";
export { pathFor } from "./src/routing/path-for.ts";
export type { RouteDescription, RouteMatch, RouterOptions };

/**
 * Adds a route. With up to four handlers, each sees the types that those before it provide, and
 * the router's type remembers the route.
 *
 * @internal
 */
interface AddRoute<State, Routes, Method extends string> {
  /** A handler, or a constant answer. */
  <Pattern extends string | RegExp, Result>(
    pattern: Pattern,
    handler: Last<State, ParamsOf<Pattern>, unknown, Result>,
  ): Router<State, Routes & Remember<Method, Pattern, unknown, Result>>;
  /** One middleware and a handler. */
  <Pattern extends string | RegExp, Result, S1, V1, I1>(
    pattern: Pattern,
    first: Before<State, ParamsOf<Pattern>, unknown, S1, V1, I1>,
    handler: Last<State & S1, ParamsOf<Pattern>, V1, Result>,
  ): Router<State, Routes & Remember<Method, Pattern, I1, Result>>;
  /** Two middleware and a handler. */
  <Pattern extends string | RegExp, Result, S1, V1, I1, S2, V2, I2>(
    pattern: Pattern,
    first: Before<State, ParamsOf<Pattern>, unknown, S1, V1, I1>,
    second: Before<State & S1, ParamsOf<Pattern>, V1, S2, V2, I2>,
    handler: Last<State & S1 & S2, ParamsOf<Pattern>, V1 & V2, Result>,
  ): Router<State, Routes & Remember<Method, Pattern, I1 & I2, Result>>;
  /** Three middleware and a handler. */
  <Pattern extends string | RegExp, Result, S1, V1, I1, S2, V2, I2, S3, V3, I3>(
    pattern: Pattern,
    first: Before<State, ParamsOf<Pattern>, unknown, S1, V1, I1>,
    second: Before<State & S1, ParamsOf<Pattern>, V1, S2, V2, I2>,
    third: Before<State & S1 & S2, ParamsOf<Pattern>, V1 & V2, S3, V3, I3>,
    handler: Last<State & S1 & S2 & S3, ParamsOf<Pattern>, V1 & V2 & V3, Result>,
  ): Router<State, Routes & Remember<Method, Pattern, I1 & I2 & I3, Result>>;
  /** Five handlers or more. */
  <Pattern extends string | RegExp>(
    pattern: Pattern,
    first: Unchecked<State, Pattern>,
    second: Unchecked<State, Pattern>,
    third: Unchecked<State, Pattern>,
    fourth: Unchecked<State, Pattern>,
    fifth: Unchecked<State, Pattern>,
    ...rest: Unchecked<State, Pattern>[]
  ): Router<State, Routes & Remember<Method, Pattern, unknown, unknown>>;
}

type Registered = Handler | Constant;

/**
 * Routes and middleware. Handlers run in the order of registration: the first match wins, and
 * `next()` goes to the next one. `State` is the type of `req.state`.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 *
 * const router = new Router().get("/users/:id", (req) => `User ${req.params.id}`);
 * const response = await router.fetch(new Request("http://localhost/users/7"));
 * assertEquals(await response.text(), "User 7");
 * ```
 */
export class Router<State = Record<string, unknown>, Routes = unknown> {
  /** Only a type, for `typedClient`; never set. */
  declare readonly "~routes"?: Routes;
  readonly #registry: Registry;
  #compiled: Table | undefined = undefined;

  /** Throws for an option that makes no sense. */
  constructor(options: RouterOptions = {}) {
    this.#registry = new Registry(options);
    this.#registry.watchers.add(() => this.#compiled = undefined);
  }

  /** A router from a table such as `{ "/": "home", "POST /notes": handler }`. */
  static from(
    table: Record<string, Unchecked<Record<string, unknown>, string>>,
    options?: RouterOptions,
  ): Router {
    const router = new Router(options);
    for (const [key, handler] of Object.entries(table)) {
      const [, method, pattern] = /^(?:([a-z-]+) +)?(.*)$/is.exec(key)!;
      if (handler instanceof Router && !method) router.#use([pattern, handler]);
      else router.#route(method && checkMethod(method), pattern, [handler as Registered]);
    }
    return router;
  }

  get #table(): Table {
    return this.#compiled ??= new Table(this.#registry);
  }

  /** @internal */
  get [INSIDE](): Table {
    return this.#table;
  }

  #route(method: string | undefined, pattern: string | RegExp, values: Registered[]): this {
    const parsed = pattern === "" ? undefined : parsePattern(pattern);
    const handlers = toHandlers(values, `The route ${show(pattern)}`);
    this.#registry.add(
      parsed
        ? { kind: "route", method, pattern: parsed, handlers }
        : { kind: "catch", method, pattern: EVERYWHERE, handlers },
    );
    return this;
  }

  #adder<Method extends string>(method: string | undefined): AddRoute<State, Routes, Method> {
    const add = (pattern: string | RegExp, ...values: Registered[]): this =>
      this.#route(method, pattern, values);
    return add as unknown as AddRoute<State, Routes, Method>;
  }

  /** Adds a route for GET, which also answers HEAD. */
  readonly get: AddRoute<State, Routes, "GET"> = this.#adder("GET");
  /** Adds a route for POST. */
  readonly post: AddRoute<State, Routes, "POST"> = this.#adder("POST");
  /** Adds a route for PUT. */
  readonly put: AddRoute<State, Routes, "PUT"> = this.#adder("PUT");
  /** Adds a route for PATCH. */
  readonly patch: AddRoute<State, Routes, "PATCH"> = this.#adder("PATCH");
  /** Adds a route for DELETE. */
  readonly delete: AddRoute<State, Routes, "DELETE"> = this.#adder("DELETE");
  /** Adds a route for HEAD, in place of the GET route of the same pattern. */
  readonly head: AddRoute<State, Routes, "HEAD"> = this.#adder("HEAD");
  /** Adds a route for OPTIONS. */
  readonly options: AddRoute<State, Routes, "OPTIONS"> = this.#adder("OPTIONS");
  /** Adds a route for every method. */
  readonly all: AddRoute<State, Routes, "ALL"> = this.#adder(undefined);
  /** The same as `all`. */
  readonly add: AddRoute<State, Routes, "ALL"> = this.all;

  /** Adds a route for any method, or for several. */
  on<Pattern extends string | RegExp>(
    method: string | readonly string[],
    pattern: Pattern,
    ...handlers: Unchecked<State, Pattern>[]
  ): this {
    for (const name of [method].flat()) {
      this.#route(checkMethod(name), pattern, handlers as Registered[]);
    }
    return this;
  }

  /** Mounts a router at the root. */
  use<Mounted>(router: AnyRouter<Mounted>): Router<State, Routes & Mounted>;
  /** Mounts a router under a prefix, which may hold params. */
  use<Prefix extends string, Mounted>(
    prefix: Prefix,
    router: AnyRouter<Mounted>,
  ): Router<State, Routes & Prefixed<Prefix, Mounted>>;
  /** Mounts a router under a prefix, behind middleware. */
  use<Prefix extends string, Mounted, S1>(
    prefix: Prefix,
    first: Before<State, ParamsOf<Prefix>, unknown, S1, unknown, unknown>,
    router: AnyRouter<Mounted>,
  ): Router<State & Partial<S1>, Routes & Prefixed<Prefix, Mounted>>;
  /** Adds middleware for a prefix and all below it. Other routes may lack the state it provides. */
  use<Prefix extends string | RegExp, S1, S2>(
    prefix: Prefix,
    first: Before<State, ParamsOf<Prefix>, unknown, S1, unknown, unknown> | Constant,
    second?: Before<State & S1, ParamsOf<Prefix>, unknown, S2, unknown, unknown> | Constant,
    ...rest: Unchecked<State & S1 & S2, Prefix>[]
  ): Router<State & Partial<S1 & S2>, Routes>;
  /** Adds middleware for every path. The handlers after it see the state that it provides. */
  use<S1, S2, S3>(
    first: Before<State, Record<string, string>, unknown, S1, unknown, unknown>,
    second?: Before<State & S1, Record<string, string>, unknown, S2, unknown, unknown>,
    third?: Before<State & S1 & S2, Record<string, string>, unknown, S3, unknown, unknown>,
    ...rest: (Handler<State & S1 & S2 & S3> | Provides)[]
  ): Router<State & S1 & S2 & S3, Routes>;
  use(...values: unknown[]): unknown {
    return this.#use(values);
  }

  #use(values: unknown[]): this {
    const [first, ...rest] = values;
    const hasPrefix = typeof first === "string" || first instanceof RegExp;
    const prefix = hasPrefix ? first : "";
    const items = hasPrefix ? rest : values;
    if (items.length === 0) throw new TypeError(`use(${show(first)}) needs a handler or a Router`);
    for (const item of items) {
      this.#registry.add(
        item instanceof Router
          ? { kind: "mount", pattern: parseMountPoint(prefix), registry: item.#registry }
          : {
            kind: "use",
            pattern: parsePrefix(prefix),
            handlers: toHandlers([item as Registered], `use(${show(prefix)})`),
          },
      );
    }
    return this;
  }

  /** Answers what nothing else did, in place of 404. It sets its own status. */
  catch(...handlers: Unchecked<State, string>[]): this {
    return this.#route(undefined, "", handlers as Registered[]);
  }

  /** Answers a throw. The status is already that of the error. */
  onError(handler: ErrorHandler<State>): this {
    if (typeof handler !== "function") {
      throw new TypeError(`onError takes a function, not ${show(handler)}`);
    }
    this.#registry.add({ kind: "onError", handler: handler as ErrorHandler });
    return this;
  }

  /** Serves a folder under a prefix. A miss goes on to the next handler. */
  static(prefix: string, directory: string | URL, options?: StaticOptions): this {
    return this.#use([prefix, serveStatic(directory, options)]);
  }

  /** Calls `callback` every `ms` milliseconds while a `Server` serves this router. */
  timer(ms: number, callback: () => unknown): this {
    if (atLeast(1, "A timer's interval", ms) > MAX_DELAY || typeof callback !== "function") {
      throw new TypeError(`timer takes up to ${MAX_DELAY} milliseconds, and a function`);
    }
    this.#registry.add({ kind: "timer", ms, callback });
    return this;
  }

  /** Answers a web `Request`. It is bound, and never throws or rejects. */
  readonly fetch: (request: Request, info?: ConnectionInfo) => Response | Promise<Response> = (
    request,
    info,
  ) => dispatch(this.#table, request, info, undefined);

  /** Called by `deno serve`: logs `check()`, and warns that timers need a `Server`. */
  onListen(address?: { transport?: string; hostname?: string; port?: number }): void {
    const { root, timers } = this.#table.flat;
    // Defining this method turns off the line that `deno serve` would print itself.
    if (address?.port) {
      console.error(`Listening on ${originOf("http", address.hostname!, address.port)}`);
    }
    for (const message of this.check()) report(root.settings.log, message);
    if (timers.length > 0) {
      report(root.settings.log, "Timers do not run under deno serve: they need a Server");
    }
  }

  /** The first route that matches a target such as `/users/7?tab=books`. */
  match(target: string, method = "GET"): RouteMatch | undefined {
    return this.#table.match(target, method.toUpperCase());
  }

  /** Every route in order, those of mounts included. The method of `all` is `"ALL"`. */
  routes(): { method: string; pattern: string }[] {
    return this.#table.flat.entries.filter((entry) => entry.kind === "route")
      .map((entry) => ({ method: entry.method ?? "ALL", pattern: entry.pattern.text }));
  }

  /** Every route in order, with the handlers that run for it. Tools such as `openApi` read it. */
  describe(): RouteDescription[] {
    return describe(this.#table.flat.entries);
  }

  /** A message for each route that an earlier one hides, and each `use` that guards no route. */
  check(): string[] {
    return check(this.#table.flat.entries);
  }
}

function checkMethod(method: string): string | undefined {
  if (typeof method !== "string" || !TOKEN.test(method)) {
    throw new TypeError(`${show(method)} is not a method`);
  }
  return method.toUpperCase() === "ALL" ? undefined : method.toUpperCase();
}

function toHandlers(values: Registered[], owner: string): Handler[] {
  if (values.length === 0 || values.includes(undefined!)) {
    throw new TypeError(`${owner} needs a handler or a value`);
  }
  if (values.some((value) => value instanceof Router)) {
    throw new TypeError(`${owner} was given a Router: mount it with use()`);
  }
  return values.map(middleware);
}
