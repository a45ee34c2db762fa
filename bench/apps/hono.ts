import { Hono } from "hono";
import type { Route } from "../table.ts";

function start(layered: boolean) {
  const app = new Hono<{ Variables: Record<string, number> }>();
  if (!layered) return app;
  return app
    .use((c, next) => (c.set("a", 1), next()))
    .use((c, next) => (c.set("b", 2), next()))
    .use((c, next) => (c.set("c", 3), next()));
}

export function rest(table: Route[], layered: boolean) {
  const app = start(layered);
  for (const { method, pattern, param } of table) {
    app.on(method, pattern, param ? (c) => c.text(c.req.param(param)!) : (c) => c.text("ok"));
  }
  return app.fetch;
}

export function listen(port: number, layered: boolean) {
  const app = start(layered)
    .get("/", (c) => c.text("Hello World"))
    .get("/users/:id", (c) => c.text(`${c.req.param("id")} ${c.req.query("tab")}`))
    .post("/echo", async (c) => c.json(await c.req.json()));
  Deno.serve({ hostname: "127.0.0.1", port }, app.fetch);
}
