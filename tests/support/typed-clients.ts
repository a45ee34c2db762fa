import { type Router, typedClient as full } from "@x/http";
import { typedClient as light, type TypedClientOptions } from "@x/http/typed-client";

type App = Pick<Router, "fetch" | "routes"> & { readonly "~routes"?: unknown };

/** Runs a test of what the two typed clients have in common, once with each. */
export function testBoth(name: string, fn: (typedClient: typeof light) => Promise<void>) {
  Deno.test(`${name} (light)`, () => fn(light));
  Deno.test(`${name} (full)`, () => fn(full as unknown as typeof light));
}

/** A client that calls `app` with no socket. */
export function clientOf<Given extends App>(
  typedClient: typeof light,
  app: Given,
  options: TypedClientOptions = {},
) {
  return typedClient<Given>("http://localhost", { fetch: app.fetch, ...options });
}
