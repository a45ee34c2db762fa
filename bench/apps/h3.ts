import { getQuery, H3 } from "h3";
import type { Route } from "../table.ts";

function start(layered: boolean) {
  const app = new H3();
  if (!layered) return app;
  return app
    .use((event) => void (event.context.a = 1))
    .use((event) => void (event.context.b = 2))
    .use((event) => void (event.context.c = 3));
}

export function rest(table: Route[], layered: boolean) {
  const app = start(layered);
  for (const { method, pattern, param } of table) {
    app[method](pattern, param ? (event) => event.context.params![param] : () => "ok");
  }
  return (request: Request) => app.fetch(request);
}

export function listen(port: number, layered: boolean) {
  const app = start(layered)
    .get("/", () => "Hello World")
    .get("/users/:id", (event) => `${event.context.params!.id} ${getQuery(event).tab}`)
    .post("/echo", (event) => event.req.json());
  Deno.serve({ hostname: "127.0.0.1", port }, (request) => app.fetch(request));
}
