/** The types that give `req.params` its names and let a router's type remember its routes. */

import type { Handler, Provides } from "./handler.ts";

/** The params of one segment of a pattern. */
export type SegmentParams<Segment> = Segment extends `:${infer Name}?` ? { [Key in Name]?: string }
  : Segment extends `:${infer Name}` ? { [Key in Name]: string }
  : Segment extends `${string}*${infer Name}` ? { [Key in Name extends "" ? "*" : Name]: string }
  : unknown;

/** @internal The params of all segments of a pattern. */
export type PathParams<Path, Found = unknown> = Path extends `${infer First}/${infer Rest}`
  ? PathParams<Rest, Found & SegmentParams<First>>
  : Found & SegmentParams<Path>;

/** @internal An intersection as one object type, which reads better in an error. */
export type Merged<Type> = { [Key in keyof Type]: Type[Key] } & unknown;

/** The type of `req.params` for a pattern. */
export type ParamsOf<Pattern> = Pattern extends string
  ? string extends Pattern ? Record<string, string> : Merged<PathParams<Pattern>>
  : Record<string, string>;

/** What a router's type remembers of a route, under a key such as `"GET /notes/:id"`. */
export interface RouteTypes<Input = unknown, Result = unknown> {
  /** What its schemas accept. */
  input: Input;
  /** What its last handler returns. */
  result: Result;
}

/** One more remembered route, unless the pattern is not known at compile time. */
export type Remember<Method extends string, Pattern, Input, Result> = Pattern extends string
  ? string extends Pattern ? unknown : Record<`${Method} ${Pattern}`, RouteTypes<Input, Result>>
  : unknown;

/** @internal The routes of a mounted router, under its prefix. */
export type Prefixed<Prefix extends string, Routes> = Prefix extends `${infer Bare}/`
  ? Prefixed<Bare, Routes>
  : {
    [
      Key in keyof Routes as Key extends `${infer Method} ${infer Path}`
        ? `${Method} ${Prefix}${Prefix extends "" ? Path : Path extends "/" ? "" : Path}`
        : never
    ]: Routes[Key];
  };

/**
 * A handler before the last, which may provide state or validated input to those after it.
 *
 * @internal
 */
export type Before<State, Params, Valid, Added, Checked, Input> =
  & Handler<State & NoInfer<Added>, Params, Valid>
  & Provides<Added, Checked, Input>;

/** The last handler of a route, or a constant answer. */
export type Last<State, Params, Valid, Result> =
  | Handler<State, Params, Valid, Result>
  | (Result & Constant);

/** @internal Any value but a function or `undefined`. */
export type Constant = string | number | boolean | null | (object & { call?: never });

/** @internal A handler or a constant, where what it provides is not tracked. */
export type Unchecked<State, Pattern> =
  | Before<State, ParamsOf<Pattern>, unknown, unknown, unknown, unknown>
  | Provides
  | Constant;
