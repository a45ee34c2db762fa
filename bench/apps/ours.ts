import { Router, Server } from "@x/http";
import type { Route } from "../table.ts";

function start(layered: boolean, checkHost = false) {
  const router = new Router({ checkHost });
  if (!layered) return router;
  return router
    .use((req, _res, next) => (req.state.a = 1, next()))
    .use((req, _res, next) => (req.state.b = 2, next()))
    .use((req, _res, next) => (req.state.c = 3, next()));
}

export function rest(table: Route[], layered: boolean) {
  const router = start(layered);
  for (const { method, pattern, param } of table) {
    router.on(method, pattern, param ? (req) => req.params[param] : () => "ok");
  }
  return router.fetch;
}

export function app(layered: boolean, checkHost = false) {
  return start(layered, checkHost)
    .get("/", () => "Hello World")
    .get("/users/:id", (req) => `${req.params.id} ${req.query.tab}`)
    .post("/echo", (req) => req.json());
}

export function listen(port: number, layered: boolean, checkHost = false) {
  new Server(app(layered, checkHost)).listen("127.0.0.1", port);
}
