// A site with an API and a 404 page.
// deno serve -R --host 127.0.0.1 examples/site/main.ts
import { HttpError, Router, secureHeaders } from "@x/http";

const root = new URL("./public", import.meta.url);

const api = new Router()
  .get("/time", () => ({ now: new Date() }))
  .catch(() => {
    throw new HttpError(404, "The API has no such route");
  });

export default new Router()
  .use(secureHeaders())
  .use("/api", api)
  .static("/", root, { extensions: ["html"] })
  .catch((_req, res) => res.setStatus(404).sendFile("404.html", { root }));
