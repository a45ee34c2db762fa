import { Hono } from "hono";
import { bearerAuth } from "hono/bearer-auth";
import { compress } from "hono/compress";
import { cors } from "hono/cors";
import { etag } from "hono/etag";
import { requestId } from "hono/request-id";
import { secureHeaders } from "hono/secure-headers";
import { LIST, ORIGIN, SECURE, TOKEN, user } from "./shared.mjs";

const secure = secureHeaders({
  contentSecurityPolicy: { baseUri: ["'self'"], objectSrc: ["'none'"], frameAncestors: ["'self'"] },
  referrerPolicy: SECURE["referrer-policy"],
  strictTransportSecurity: SECURE["strict-transport-security"],
  originAgentCluster: false,
  xDnsPrefetchControl: false,
  xDownloadOptions: false,
  xPermittedCrossDomainPolicies: false,
  xXssProtection: false,
});

export function listen(port: number) {
  const app = new Hono()
    .use("/users/*", requestId(), secure, cors({ origin: ORIGIN }), bearerAuth({ token: TOKEN }))
    .get("/users/:id", (c) => c.json(user(c.req.param("id"))))
    .get("/compress", compress(), (c) => c.json(LIST))
    .get("/etag", etag(), (c) => c.json(LIST));
  Deno.serve({ hostname: "127.0.0.1", port }, app.fetch);
}
