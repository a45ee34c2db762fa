/** Finds registrations that can never take effect. Both passes walk a tree, so they are linear,
 * but for patterns that are a RegExp. */

import { annotationsOf } from "./annotations.ts";
import { joinPath } from "../protocol/target.ts";
import { type Entry, HOST_CHECK } from "./flatten.ts";
import type { Part, Pattern } from "./pattern.ts";
import { type Node, spellings, Tree } from "./tree.ts";

export function check(entries: readonly Entry[]): string[] {
  return [...hiddenRoutes(entries), ...idleMiddleware(entries)]
    .sort(([a], [b]) => a.order - b.order).map(([, message]) => message);
}

function isEndpoint({ kind, handlers }: Entry): boolean {
  return kind === "route" || (kind === "use" && annotationsOf(handlers.at(-1)!).answers === true);
}

function* hiddenRoutes(entries: readonly Entry[]): Generator<[Entry, string]> {
  const earlier = new Tree<Entry>((items) => items);
  for (const route of entries) {
    if (route.kind !== "route") continue;
    const { pattern } = route;
    const isOpen = pattern.tail.kind === "rest" || pattern.tail.kind === "regexp";
    const hiders = (isOpen ? [pattern.parts] : spellings(pattern))
      .map((parts) => findHider(earlier.root, route, parts, isOpen));
    if (hiders.every(Boolean)) {
      yield [
        route,
        `${route.label} is never reached: the earlier ${hiders.at(-1)!.label} answers first`,
      ];
    } else if (route.handlers.at(-1)!.length < 3) {
      // A last handler that names `next` may well pass the request on, so it hides nothing.
      earlier.add(route);
    }
  }
}

/** An earlier route that takes every path which `parts` stand for, and with `isOpen` all below. */
function findHider(
  root: Node<Entry>,
  route: Entry,
  parts: readonly Part[],
  isOpen: boolean,
): Entry | undefined {
  const takesMethod = ({ method }: Entry): boolean =>
    method === undefined || method === route.method;
  let nodes = [root];
  for (let depth = 0; nodes.length > 0; depth++) {
    const covers = (other: Entry): boolean =>
      takesMethod(other) && tailCovers(other.pattern, route.pattern, parts[depth]);
    for (const node of nodes) {
      const hider = node.below.find(covers) ??
        (depth === parts.length && !isOpen ? node.exact.find(takesMethod) : undefined);
      if (hider) return hider;
    }
    if (depth === parts.length) break;
    const part = parts[depth];
    nodes = nodes
      .flatMap((
        node,
      ) => [
        typeof part === "string" ? node.literals.get(part) : undefined,
        part === "" ? undefined : node.param,
      ])
      .filter((node) => node !== undefined);
  }
  return undefined;
}

/** Whether the open end of `outer` takes all of `inner`, whose part at that depth is `next`. */
function tailCovers(outer: Pattern, inner: Pattern, next: Part | undefined): boolean {
  const { tail } = outer;
  if (tail.kind === "regexp") {
    if (inner.tail.kind === "regexp") {
      const one = tail.regexp, other = inner.tail.regexp;
      return next === undefined && one.source === other.source && one.flags === other.flags;
    }
    const rest = inner.parts.slice(outer.parts.length);
    return inner.tail.kind === "none" && rest.every((part) => typeof part === "string") &&
      tail.regexp.test(joinPath(rest) || "/");
  }
  if (tail.kind !== "rest") return false;
  const start = next ?? (inner.tail.kind === "rest" ? inner.tail.lead : "");
  return (typeof start === "string" ? start : "").startsWith(tail.lead);
}

function* idleMiddleware(entries: readonly Entry[]): Generator<[Entry, string]> {
  const later = new Tree<Entry>((items) => items);
  let hasRoutes = false;
  for (const entry of entries.toReversed()) {
    if (isEndpoint(entry)) {
      later.add(entry);
      hasRoutes = true;
    } else if (
      entry.kind === "use" && entry.label !== HOST_CHECK &&
      !(hasRoutes && reaches(later.root, entry.pattern, 0))
    ) {
      yield [
        entry,
        `${entry.label} has no route after it, so it guards nothing: add it before the routes`,
      ];
    }
  }
}

/** Whether some path matches both `prefix` and a route at or below `node`. */
function reaches(node: Node<Entry> | undefined, prefix: Pattern, depth: number): boolean {
  if (!node) return false;
  const part: Part | undefined = prefix.parts[depth];
  const lead = part === undefined && prefix.tail.kind === "rest" ? prefix.tail.lead : "";
  if (part === undefined && lead === "") return true;
  const shares = ({ pattern: { tail } }: Entry): boolean =>
    tail.kind !== "rest" || typeof part !== "string" || part.startsWith(tail.lead);
  if (node.below.some(shares)) return true;
  if (part === undefined) {
    return node.param !== undefined ||
      [...node.literals.keys()].some((name) => name.startsWith(lead));
  }
  const below = (child: Node<Entry> | undefined): boolean => reaches(child, prefix, depth + 1);
  return below(node.param) ||
    (typeof part === "string"
      ? below(node.literals.get(part))
      : [...node.literals.values()].some(below));
}
