// Elysia has plugins for CORS and for reading a token. The rest are its usual hooks.
import { bearer } from "@elysiajs/bearer";
import { cors } from "@elysiajs/cors";
import { Elysia } from "elysia";
import { ORIGIN, SECURE, TOKEN, user } from "./shared.mjs";

export function listen(port: number) {
  const app = new Elysia()
    .headers(SECURE)
    .onRequest(({ request, set }) => {
      set.headers["x-request-id"] = request.headers.get("x-request-id") ?? crypto.randomUUID();
    })
    .use(cors({ origin: ORIGIN, credentials: false, allowedHeaders: [], exposeHeaders: [] }))
    .use(bearer())
    .onBeforeHandle(({ bearer, status }) => bearer === TOKEN ? undefined : status(401))
    .get("/users/:id", ({ params }) => user(params.id));
  Deno.serve({ hostname: "127.0.0.1", port }, app.fetch);
}
