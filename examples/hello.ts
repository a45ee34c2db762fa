// deno run -N examples/hello.ts
import { Router, Server } from "@x/http";

const router = new Router()
  .get("/", "Hello World")
  .get("/hello/:name", (req) => `Hello, ${req.params.name}`);

new Server(router).listen("127.0.0.1", Number(Deno.args[0] ?? 8000));
