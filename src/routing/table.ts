/** A router in the form that answers requests. It is made again after any registration. */

import { queryDecode } from "../../query.ts";
import type { INSIDE, Place } from "../exchange/exchange.ts";
import { parseTarget, type Target } from "../protocol/target.ts";
import { Chains } from "./chain.ts";
import { type Entry, type Flat, flatten } from "./flatten.ts";
import type { Handler } from "./handler.ts";
import { capture } from "./pattern.ts";
import type { Registry } from "./registry.ts";
import { Tree } from "./tree.ts";

/** The route that `router.match` found. */
export interface RouteMatch {
  /** Its pattern, with the prefixes of its mounts. */
  pattern: string;
  /** The params of the path and the query. The path wins. */
  params: Record<string, string>;
  /** Its last handler. */
  handler: Handler;
}

/** @internal A `Router` with any state. */
export interface AnyRouter<Routes = unknown> {
  /** Only a type; never set. */
  readonly "~routes"?: Routes;
  /** Its table. */
  readonly [INSIDE]: Table;
}

export class Table {
  readonly flat: Flat;
  readonly registry: Registry;
  readonly tree: Tree<Entry, Chains> = new Tree<Entry, Chains>((entries) => new Chains(entries));
  /** Where a request is before its first handler. */
  readonly outside: Place;

  constructor(registry: Registry) {
    this.registry = registry;
    this.flat = flatten(registry);
    this.outside = {
      label: "the router",
      kind: "router",
      pattern: { text: "" },
      depth: 0,
      settings: this.flat.root.settings,
    };
    for (const entry of this.flat.entries) this.tree.add(entry);
  }

  match(url: string, method: string): RouteMatch | undefined {
    let target: Target;
    try {
      target = parseTarget(url);
    } catch {
      return undefined;
    }
    const { segments, search } = target;
    const entry = this.tree.find(segments).for(method).chain.firstRoute(segments);
    return entry && {
      pattern: entry.pattern.text,
      params: Object.assign(queryDecode(search), capture(entry.pattern, segments)),
      handler: entry.handlers.at(-1)!,
    };
  }
}
