import { INSIDE } from "../exchange/exchange.ts";
import { report } from "../base/log.ts";
import { encodePath } from "../protocol/target.ts";
import type { AnyRouter } from "../routing/table.ts";
import type { Entry } from "../routing/flatten.ts";
import type { Part, Pattern } from "../routing/pattern.ts";
import { needsTest } from "../routing/tree.ts";
import { Components } from "./components.ts";
import { Operation, type Template } from "./operation.ts";
import { schemasOf } from "./validate.ts";

/** Options of {@linkcode openApi}. */
export interface OpenApiOptions {
  /** The name of the API. */
  title: string;
  /** The version of the API. */
  version: string;
  /** What it is for. */
  description?: string;
  /** The URLs at which it is served. */
  servers?: readonly string[];
}

/** An OpenAPI 3.1 document. */
export type OpenApiDocument = {
  openapi: string;
  info: { title: string; version: string; description?: string };
  servers?: { url: string }[];
  /** Operations by path, and then by method in lower case. */
  paths: Record<string, Record<string, Record<string, unknown>>>;
  components: { schemas: Record<string, unknown> };
};

const COMMON_METHODS = ["get", "post", "put", "patch", "delete"];
const METHODS = [...COMMON_METHODS, "head", "options", "trace"];

/**
 * Describes every route of `router` in OpenAPI 3.1. What cannot be described is reported to the
 * router's `log`.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { Router } from "@x/http";
 *
 * const document = openApi(new Router().get("/notes/:id", "…"), { title: "Notes", version: "1" });
 * assertEquals(Object.keys(document.paths), ["/notes/{id}"]);
 * ```
 */
export function openApi(router: AnyRouter, options: OpenApiOptions): OpenApiDocument {
  const { title, version, description, servers } = options ?? {};
  if (typeof title !== "string" || typeof version !== "string") {
    throw new TypeError("openApi needs a title and a version, as strings");
  }
  const components = new Components();
  const paths: OpenApiDocument["paths"] = {};
  /** OpenAPI forbids two paths that differ only in the names of their params. */
  const byShape = new Map<string, string>();
  const guards: Entry[] = [];

  for (const entry of router[INSIDE].flat.entries) {
    if (entry.kind === "use" && entry.handlers.some((handler) => schemasOf.has(handler))) {
      guards.push(entry);
    }
    if (entry.kind !== "route") continue;
    const warn = (message: string): void =>
      report(entry.settings.log, `openApi: ${entry.label}: ${message}`);
    const methods = entry.method ? [entry.method.toLowerCase()] : COMMON_METHODS;
    if (entry.pattern.tail.kind === "regexp" || !METHODS.includes(methods[0])) {
      warn("left out, since OpenAPI has no way to write its pattern or method");
      continue;
    }
    const handlers = [...guards.filter((guard) => covers(guard.pattern, entry.pattern)), entry]
      .flatMap((item) => item.handlers);
    const operation = new Operation(
      handlers.flatMap((handler) => schemasOf.get(handler) ?? []),
      components,
      warn,
    );
    for (const { path: own, names } of templates(entry.pattern)) {
      const shape = own.replace(/\{.*?\}/g, "{}");
      const path = byShape.get(shape) ?? own;
      byShape.set(shape, path);
      for (const method of methods) {
        (paths[path] ??= {})[method] ??= operation.at({ path, names }, method);
      }
    }
  }
  // Through JSON, so that no two places share an object.
  return JSON.parse(JSON.stringify({
    openapi: "3.1.0",
    info: { title, version, ...(description && { description }) },
    ...(servers && { servers: servers.map((url) => ({ url })) }),
    paths,
    components: { schemas: components.schemas },
  }));
}

function covers(prefix: Pattern, route: Pattern): boolean {
  return !needsTest(prefix) &&
    prefix.parts.every((part, index) =>
      typeof part === "string" ? part === route.parts[index] : Boolean(route.parts[index])
    );
}

function templates({ parts, tail }: Pattern): Template[] {
  const template = (all: readonly Part[], lead = ""): Template => ({
    path:
      all.map((part, index) =>
        typeof part === "string"
          ? encodePath([part])
          : `${encodePath([index === all.length - 1 ? lead : ""])}{${
            part.name === "*" ? "wildcard" : part.name
          }}`
      ).join("") || "/",
    names: all.flatMap((part) => typeof part === "string" ? [] : [part.name]),
  });
  if (tail.kind === "optional") return [template(parts), template([...parts, tail])];
  return [
    tail.kind === "rest" ? template([...parts, { name: tail.name! }], tail.lead) : template(parts),
  ];
}
