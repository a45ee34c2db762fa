/** The way of one request through a router: find its chain, run it, and make the `Response`. */

import { type ConnectionInfo, Exchange, type Owner } from "../exchange/exchange.ts";
import { HttpError } from "../protocol/errors.ts";
import { isHost } from "../protocol/hosts.ts";
import { parseTarget, type Target } from "../protocol/target.ts";
import { HttpRequest } from "../request/request.ts";
import { Draft } from "../response/draft.ts";
import { finish } from "../response/finish.ts";
import { giveFailure } from "../response/problem.ts";
import { HttpResponse } from "../response/response.ts";
import { oneHeader } from "../runtime/inner.ts";
import type { Chains } from "./chain.ts";
import { run } from "./run.ts";
import type { Table } from "./table.ts";

const NO_TARGET: Target = { segments: [], search: "" };

/** Most requests repeat the `Host` of the one before. */
let goodHost: string | null = null;

/** Never throws or rejects. */
export function dispatch(
  table: Table,
  request: Request,
  info: ConnectionInfo | undefined,
  owner: Owner | undefined,
): Response | Promise<Response> {
  const { method } = request;
  const draft = new Draft();
  let target = { segments: [] as string[], search: "" };
  let chains: Chains | undefined;
  try {
    if (info !== undefined && table.registry.configuration.checkHost) checkHost(request);
    table.registry.configuration.filterHost?.(request);
    const { url } = request;
    chains = table.tree.findPlain(url, target);
    chains ??= table.tree.find((target = parseTarget(url) as typeof target).segments);
  } catch (error) {
    const exchange = new Exchange(request, info, owner, method, NO_TARGET, table.outside);
    giveFailure(exchange, draft, error);
    return finish(exchange, draft);
  }
  const exchange = new Exchange(request, info, owner, method, target, table.outside);
  const first = chains.for(method);
  exchange.matches = first.chain;
  const pending = run(first, new HttpRequest(exchange), new HttpResponse(exchange, draft));
  return pending ? pending.then(() => finish(exchange, draft)) : finish(exchange, draft);
}

/** `Deno.serve` pastes `Host` into the URL unchecked, where a `/` in it would move the path. */
function checkHost(request: Request): void {
  const host = oneHeader(request, "host");
  if (host === goodHost) return;
  if (host !== null && !isHost(host)) {
    throw new HttpError(400, "The Host header is not a host and port");
  }
  goodHost = host;
}
