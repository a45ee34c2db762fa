import { Elysia } from "elysia";
import type { Route } from "../table.ts";

function start(layered: boolean) {
  const app = new Elysia();
  if (layered) app.derive(() => ({ a: 1 })).derive(() => ({ b: 2 })).derive(() => ({ c: 3 }));
  return app;
}

export function rest(table: Route[], layered: boolean) {
  const app = start(layered);
  for (const { method, pattern, param } of table) {
    const verb = method.toUpperCase();
    if (param) app.route(verb, pattern, ({ params }) => (params as Record<string, string>)[param]);
    else app.route(verb, pattern, () => "ok");
  }
  return app.compile().fetch;
}

export function listen(port: number, layered: boolean) {
  const app = start(layered)
    .get("/", () => "Hello World")
    .get("/users/:id", ({ params, query }) => `${params.id} ${query.tab}`)
    .post("/echo", ({ body }) => body);
  Deno.serve({ hostname: "127.0.0.1", port }, app.fetch);
}
