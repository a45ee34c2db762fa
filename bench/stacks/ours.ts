import * as x from "@x/http";
import { LIST, ORIGIN, TOKEN, user } from "./shared.mjs";

export function listen(port: number) {
  const router = new x.Router()
    .use("/users", x.requestId(), x.secureHeaders())
    .use("/users", x.cors({ origin: ORIGIN }), x.bearerAuth({ token: TOKEN }))
    .get("/users/:id", (req) => user(req.params.id))
    .get("/compress", x.compress(), () => LIST)
    .get("/etag", x.etag(), () => LIST);
  new x.Server(router).listen("127.0.0.1", port);
}
