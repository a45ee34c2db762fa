/**
 * Finds every pattern that may match a path, in time that follows the path and not the table.
 *
 * A segment can fit both a literal and a param, so a walk stands on a set of nodes. Each set
 * becomes a `State` when it is first reached, and from then on a segment is one `Map` look-up.
 * States come from the patterns alone: no segment of a request is ever kept.
 */

import type { Part, Pattern } from "./pattern.ts";

/** Something with a pattern, and a place in the order of registration. */
export interface Placed {
  readonly pattern: Pattern;
  readonly order: number;
}

/** Tables that make more states than this are contrived. Further ones are made for each use. */
const SPARE_STATES = 10_000;

export class Node<Item> {
  readonly literals: Map<string, Node<Item>> = new Map();
  param: Node<Item> | undefined = undefined;
  /** Items for a path that ends here. */
  readonly exact: Item[] = [];
  /** Items for a path that ends here or anywhere below. */
  readonly below: Item[] = [];
}

/** Whether the tree can only say that `pattern` may match, so that `matches` has to decide. */
export function needsTest({ tail }: Pattern): boolean {
  return tail.kind === "regexp" || (tail.kind === "rest" && tail.lead !== "");
}

/** The fixed sequences of parts that a pattern with no open end stands for. */
export function spellings({ parts, tail, loose }: Pattern): (readonly Part[])[] {
  if (tail.kind !== "optional") return loose ? [parts, [...parts, ""]] : [parts];
  const full = [...parts, tail];
  return loose ? [parts, [...parts, ""], full, [...full, ""]] : [parts, [...parts, ""], full];
}

/** Where a walk stands. `Result` is worked out once from its items. */
class State<Item, Result> {
  literals: Map<string, State<Item, Result> | null> | undefined = undefined;
  /** After a segment that is not empty and is no literal here. */
  other: State<Item, Result> | undefined = undefined;
  /** After an empty segment that is no literal here. */
  empty: State<Item, Result> | undefined = undefined;
  result: Result | undefined = undefined;

  constructor(readonly nodes: readonly Node<Item>[], readonly below: readonly Item[]) {
    for (const node of nodes) {
      for (const literal of node.literals.keys()) (this.literals ??= new Map()).set(literal, null);
    }
  }
}

export class Tree<Item extends Placed, Result = readonly Item[]> {
  readonly root: Node<Item> = new Node();
  readonly #prepare: (items: readonly Item[]) => Result;
  #start: State<Item, Result> | undefined = undefined;
  #budget = SPARE_STATES;

  /** `prepare` gets the items of each kind of path once, in order. */
  constructor(prepare: (items: readonly Item[]) => Result) {
    this.#prepare = prepare;
  }

  add(item: Item): void {
    const { pattern } = item;
    this.#start = undefined;
    if (pattern.tail.kind === "rest" || pattern.tail.kind === "regexp") {
      this.#nodeFor(pattern.parts).below.push(item);
    } else for (const parts of spellings(pattern)) this.#nodeFor(parts).exact.push(item);
  }

  #nodeFor(parts: readonly Part[]): Node<Item> {
    let node = this.root;
    for (const part of parts) {
      let child = typeof part === "string" ? node.literals.get(part) : node.param;
      if (!child) {
        child = new Node();
        this.#budget += 4;
        if (typeof part === "string") node.literals.set(part, child);
        else node.param = child;
      }
      node = child;
    }
    return node;
  }

  find(segments: readonly string[]): Result {
    let state = this.#start ??= new State([this.root], this.root.below);
    for (let index = 0; index < segments.length && state.nodes.length > 0; index++) {
      const segment = segments[index];
      const literal = state.literals?.get(segment);
      state = (literal !== undefined ? literal : segment === "" ? state.empty : state.other) ??
        this.#advance(state, segment);
    }
    return state.result ??= this.#prepare(
      [...state.below, ...state.nodes.flatMap((node) => node.exact)].sort((a, b) =>
        a.order - b.order
      ),
    );
  }

  #advance(from: State<Item, Result>, segment: string): State<Item, Result> {
    const nodes = from.nodes
      .flatMap((node) => [node.literals.get(segment), segment === "" ? undefined : node.param])
      .filter((node) => node !== undefined);
    const state = new State<Item, Result>(nodes, [
      ...from.below,
      ...nodes.flatMap((node) => node.below),
    ]);
    if (this.#budget === 0) return state;
    this.#budget--;
    if (from.literals?.has(segment)) from.literals.set(segment, state);
    else from[segment === "" ? "empty" : "other"] = state;
    return state;
  }
}
