import { assertEquals } from "@std/assert";
import { Router } from "@x/http";
import { ask, requestFor, settle } from "../support/http.ts";

Deno.test("the accessors agree on one request", async () => {
  const router = new Router().get("/a b/:id", (req) => ({
    line: [req.getMethod(), req.getURL(), req.getPath(), req.getVersion(), req.ip],
    params: [
      req.params,
      req.getParams(),
      req.getParam("q"),
      req.getParam("toString"),
      req.hasParam("constructor"),
    ],
    query: [req.query, req.queryAll.q],
    headers: [
      req.getHeader("X-A"),
      req.getHeader("x-b"),
      req.hasHeader("x-a"),
      req.headerIs("x-a", "1"),
      req.getHeaders()["x-a"],
    ],
    cookies: [
      req.cookies.s,
      req.getCookie("s"),
      req.getCookie("valueOf"),
      req.hasCookie("__proto__"),
    ],
  }));
  const headers = { "x-a": "1", cookie: "s=inner; s=outer" };
  assertEquals((await ask(router, "/x/../a%20b/7?id=8&q=1&q=2", { headers })).json(), {
    line: ["GET", "/a%20b/7?id=8&q=1&q=2", "/a b/7", "HTTP/1.1", ""],
    params: [{ id: "7" }, { id: "7", q: "1" }, "1", "", false],
    query: [{ id: "8", q: "1" }, ["1", "2"]],
    headers: ["1", "", true, true, "1"],
    cookies: ["inner", "inner", "", false],
  });
});

Deno.test("ip believes forwarding headers only as far as trustProxy says", async () => {
  const ip = async (trustProxy: number, forwarded: string) => {
    const { fetch } = new Router({ trustProxy }).get("/", (req) => req.ip);
    const request = requestFor("/", { headers: { "x-forwarded-for": forwarded } });
    return (await settle(fetch(request, { remoteAddr: { hostname: "::ffff:192.0.2.1" } }))).text;
  };
  const chain = "192.0.2.4, [2001:db8::3]:80, 192.0.2.2:99";
  assertEquals(await Promise.all([0, 1, 2, 9].map((hops) => ip(hops, chain))), [
    "192.0.2.1",
    "192.0.2.2",
    "2001:db8::3",
    "192.0.2.4",
  ]);
  assertEquals(await ip(1, "<script>"), "192.0.2.1");
});
