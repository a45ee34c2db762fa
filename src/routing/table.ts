/** A router in the form that answers requests. It is made again after any registration. */

import { isHost } from "../protocol/hosts.ts";
import { Draft } from "../response/draft.ts";
import { HttpError } from "../protocol/errors.ts";
import {
  type ConnectionInfo,
  Exchange,
  type INSIDE,
  type Owner,
  type Place,
} from "../exchange/exchange.ts";
import { finish } from "../response/finish.ts";
import type { Handler } from "./handler.ts";
import { oneHeader } from "../runtime/inner.ts";
import { giveFailure } from "../response/problem.ts";
import { HttpRequest } from "../request/request.ts";
import { HttpResponse } from "../response/response.ts";
import { parseTarget, type Target } from "../protocol/target.ts";
import { queryDecode } from "../../query.ts";
import { applies, Chains } from "./chain.ts";
import { type Entry, type Flat, flatten } from "./flatten.ts";
import { capture } from "./pattern.ts";
import type { Registry } from "./registry.ts";
import { run } from "./run.ts";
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

const NO_TARGET: Target = { segments: [], search: "" };

export class Table {
  readonly flat: Flat;
  readonly registry: Registry;
  readonly #tree = new Tree<Entry, Chains>((entries) => new Chains(entries));
  readonly #outside: Place;
  /** Most requests repeat the `Host` of the one before. */
  #goodHost: string | null = null;

  constructor(registry: Registry) {
    this.registry = registry;
    this.flat = flatten(registry);
    this.#outside = {
      label: "the router",
      kind: "router",
      depth: 0,
      settings: this.flat.root.settings,
    };
    for (const entry of this.flat.entries) this.#tree.add(entry);
  }

  /** Never throws or rejects. */
  dispatch(
    request: Request,
    info: ConnectionInfo | undefined,
    owner: Owner | undefined,
  ): Response | Promise<Response> {
    const { method } = request;
    const draft = new Draft();
    let target = { segments: [] as string[], search: "" };
    let chains: Chains | undefined;
    try {
      if (info !== undefined && this.registry.checkHost) this.#checkHost(request);
      this.registry.filterHost?.(request);
      const { url } = request;
      chains = this.#tree.findPlain(url, target);
      chains ??= this.#tree.find((target = parseTarget(url) as typeof target).segments);
    } catch (error) {
      const exchange = new Exchange(request, info, owner, method, NO_TARGET, this.#outside);
      giveFailure(exchange, draft, error);
      return finish(exchange, draft);
    }
    const exchange = new Exchange(request, info, owner, method, target, this.#outside);
    const first = chains.for(method);
    exchange.matches = first.chain;
    const pending = run(first, new HttpRequest(exchange), new HttpResponse(exchange, draft));
    return pending ? pending.then(() => finish(exchange, draft)) : finish(exchange, draft);
  }

  /** `Deno.serve` pastes `Host` into the URL unchecked, where a `/` in it would move the path. */
  #checkHost(request: Request): void {
    const host = oneHeader(request, "host");
    if (host === this.#goodHost) return;
    if (host !== null && !isHost(host)) {
      throw new HttpError(400, "The Host header is not a host and port");
    }
    this.#goodHost = host;
  }

  match(url: string, method: string): RouteMatch | undefined {
    let target: Target;
    try {
      target = parseTarget(url);
    } catch {
      return undefined;
    }
    const { segments, search } = target;
    const entry = this.#tree.find(segments).for(method).chain.steps
      .find(({ entry }) => entry?.kind === "route" && applies(entry, segments))?.entry;
    return entry && {
      pattern: entry.pattern.text,
      params: Object.assign(queryDecode(search), capture(entry.pattern, segments)),
      handler: entry.handlers.at(-1)!,
    };
  }
}
