import { Client } from "../client/client.ts";
import type { ClientOptions } from "../client/options.ts";
import { requireSuccess } from "../client/send.ts";
import { show } from "../base/options.ts";
import { encodePath } from "../protocol/target.ts";
import { isJsonType, mediaTypeOf } from "../protocol/text.ts";
import { percentEncode } from "../../query.ts";
import type { AnyRouter } from "../routing/table.ts";
import { parsePattern } from "../routing/pattern.ts";
import type { TypedClient } from "./types.ts";

type Params = Record<string, string | number | undefined>;

/**
 * A client whose paths, params, bodies and results come from the type of a router. It needs only
 * the type, so `import type` keeps the server's code out of the client.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { Router } from "@x/http";
 *
 * const router = new Router().get("/notes/:id", (req) => ({ id: req.params.id }));
 * const api = typedClient<typeof router>("http://localhost", { fetch: router.fetch });
 * assertEquals(await api.get("/notes/:id", { params: { id: "a/b" } }), { id: "a/b" });
 * ```
 */
export function typedClient<App extends AnyRouter>(
  baseUrl: string | URL,
  options: Omit<ClientOptions, "baseUrl"> = {},
): TypedClient<NonNullable<App["~routes"]>> {
  const client = new Client({ ...options, baseUrl });
  const caller =
    (method: string) =>
    async (pattern: string, call: ClientOptions & { params?: Params } = {}): Promise<unknown> => {
      const { params = {}, ...rest } = call;
      // The route's schema is about a JSON value, so a string is one too.
      const json = typeof rest.body === "string" || rest.body === null
        ? { body: JSON.stringify(rest.body), contentType: "application/json" }
        : {};
      const response = requireSuccess(
        method,
        await client.request(method, fill(pattern, params), { ...rest, ...json }).send(),
      );
      const type = mediaTypeOf(response.headers.get("content-type"));
      if (isJsonType(type)) return response.json();
      if (type.startsWith("text/")) return response.text();
      return type === "" && response.body.length === 0 ? undefined : response.body;
    };
  const methods = ["get", "post", "put", "patch", "delete", "head", "options"];
  return Object.fromEntries(
    methods.map((name) => [name, caller(name.toUpperCase())]),
  ) as unknown as TypedClient<NonNullable<App["~routes"]>>;
}

/** The path that makes `pattern` capture exactly `params`. */
function fill(pattern: string, params: Params): string {
  const { parts, tail } = parsePattern(pattern);
  const segment = (name: string, value = params[name], mayBeEmpty = false): string => {
    const text = String(value ?? "");
    // No escape keeps a dot segment from being resolved, which would reach another route.
    if (text !== "." && text !== ".." && (text !== "" || mayBeEmpty)) return percentEncode(text);
    throw new TypeError(`The param ${show(name)} of ${show(pattern)} cannot be ${show(value)}`);
  };
  const path = parts.map((part) =>
    typeof part === "string" ? encodePath([part]) : `/${segment(part.name)}`
  ).join("");
  if (tail.kind === "optional" && params[tail.name] !== undefined) {
    return `${path}/${segment(tail.name)}`;
  }
  if (tail.kind !== "rest") return path || "/";
  const pieces = (tail.lead + (params[tail.name!] ?? "")).split("/");
  return `${path}/${
    pieces.map((piece) => segment(tail.name!, piece.replaceAll("%2F", "/"), true)).join("/")
  }`;
}
