/** The types that `typedClient` reads off a router's type. */

import type { ClientOptions } from "../client/options.ts";
import type { Html } from "../base/html.ts";
import type { Reply } from "../response/reply.ts";
import type { HttpResponse } from "../response/response.ts";
import type { Merged, ParamsOf, RouteTypes } from "../routing/types.ts";

/** @internal A value as it comes out of `JSON.parse(JSON.stringify(value))`. */
export type AfterJson<Value> = unknown extends Value ? Value
  : Value extends string | number | boolean | null ? Value
  : Value extends { toJSON(): infer Json } ? Json
  : Value extends undefined | symbol | CallableFunction ? undefined
  : Value extends ReadonlyMap<unknown, unknown> | ReadonlySet<unknown> ? Record<never, never>
  : Value extends readonly unknown[] ? {
      -readonly [Index in keyof Value]: Value[Index] extends undefined ? null
        : AfterJson<Value[Index]>;
    }
  : {
    -readonly [
      Key in keyof Value as Value[Key] extends symbol | CallableFunction
        ? unknown extends Value[Key] ? Key : never
        : Key
    ]: AfterJson<Value[Key]>;
  };

/** @internal What the client gets when a handler returns `Result`. */
export type Received<Result> = Result extends HttpResponse
  ? "~json" extends keyof Result
    ? Result extends { "~json"?: [infer Value] } ? AfterJson<Value> : never
  : unknown
  : Result extends Html ? string
  : Result extends Uint8Array | ArrayBuffer ? Uint8Array<ArrayBuffer>
  : Result extends Response | Reply | Blob | AsyncIterable<unknown> | Generator | void ? unknown
  : AfterJson<Result>;

/** @internal A field that may be left out if an empty object would do for it. */
export type Field<Name extends string, Value> = Record<never, never> extends Value
  ? { [Key in Name]?: Value }
  : { [Key in Name]: Value };

/** @internal The input type of one of a route's schemas. */
export type InputOf<Route, Part extends string, Otherwise> = Route extends
  RouteTypes<Record<Part, infer Input>> ? Input : Otherwise;

/** @internal What a call to a route takes. */
export type CallOptions<Path, Route> = Merged<
  & Omit<ClientOptions, "query" | "body" | "baseUrl">
  & Field<"params", { [Name in keyof ParamsOf<Path>]: string | number }>
  & Field<"query", InputOf<Route, "query", Record<string, unknown>>>
  & (Route extends RouteTypes<{ body: infer Body }>
    ? undefined extends Body ? { body?: Body } : { body: Body }
    : { body?: unknown })
>;

/** @internal The paths that have a route for `Method`. */
export type PathsOf<Routes, Method extends string> = keyof Routes extends infer Key
  ? Key extends `${Method | "ALL"} ${infer Path}` ? Path : never
  : never;

/** @internal The route that answers `Method` at `Path`. */
export type RouteAt<Routes, Method extends string, Path extends string> =
  `${Method} ${Path}` extends keyof Routes ? Routes[`${Method} ${Path}`]
    : Routes[`ALL ${Path}` & keyof Routes];

/**
 * The arguments after the path. Each `infer` holds the next step back until the path is known.
 * Without them the compiler works out the options of every route, for each call.
 *
 * @internal
 */
export type Rest<Routes, Method extends string, Path> = [Path] extends [infer Known extends string]
  ? RouteAt<Routes, Method, Known> extends infer Route
    ? CallOptions<Known, Route> extends infer Options
      ? Record<never, never> extends Options ? [options?: Options] : [options: Options]
    : never
  : never
  : never;

/** @internal Calls the route of one method at a path, and resolves to its decoded result. */
export type TypedCall<Routes, Method extends string> = <Path extends PathsOf<Routes, Method>>(
  path: Path,
  ...options: Rest<Routes, Method, Path>
) => Promise<
  RouteAt<Routes, Method, Path> extends RouteTypes<unknown, infer Result>
    ? Received<Awaited<Result>>
    : unknown
>;

/** A client for the routes that a router's type remembers. */
export type TypedClient<Routes> = {
  [Method in "get" | "post" | "put" | "patch" | "delete" | "head" | "options"]: TypedCall<
    Routes,
    Uppercase<Method>
  >;
};
