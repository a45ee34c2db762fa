// h3 has CORS. For the rest, its users write a few lines such as these.
import { H3, handleCors, HTTPError } from "h3";
import { ORIGIN, SECURE, TOKEN, user } from "./shared.mjs";

const FIXED = Object.entries(SECURE);
const CORS = { origin: [ORIGIN], exposeHeaders: [] };

export function listen(port: number) {
  const app = new H3()
    .use(({ req, res }) => {
      res.headers.set("x-request-id", req.headers.get("x-request-id") ?? crypto.randomUUID());
    })
    .use(({ res }) => {
      for (const [name, value] of FIXED) res.headers.set(name, value);
    })
    .use((event) => handleCors(event, CORS) || undefined)
    .use(({ req }) => {
      if (req.headers.get("authorization") !== `Bearer ${TOKEN}`) throw HTTPError.status(401);
    })
    .get("/users/:id", (event) => user(event.context.params!.id));
  Deno.serve({ hostname: "127.0.0.1", port }, (request) => app.fetch(request));
}
