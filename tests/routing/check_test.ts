import { assertEquals, assertStringIncludes } from "@std/assert";
import { type Handler, Router } from "@x/http";

const pass: Handler = (_req, _res, next) => next();

Deno.test("check names a hidden route and the one that hides it", () => {
  for (
    const [first, second] of [["/u/:id", "/u/me"], ["*", "/a"], ["/a", "/a"], ["/a/*", "/a/b/*"], [
      "/a/:x?",
      "/a",
    ]]
  ) {
    assertEquals(new Router().get(first, "1").get(second, "2").check(), [
      `GET ${second} is never reached: the earlier GET ${first} answers first`,
    ]);
  }
});

Deno.test("check is silent about routes that can be reached", () => {
  const router = new Router().use(pass).get("/u/me", "1").get("/u/:id", "2").post("/u/me", "3")
    .all("/a/*", pass).get("/a/b", "4").get("/c", "5").get("/c/:x?", "6").head("/c", "7");
  assertEquals(router.check(), []);
});

Deno.test("check reports a guard that no later route passes through", () => {
  assertStringIncludes(new Router().get("/a", "a").use(pass).check().join(), "guards nothing");
  assertStringIncludes(
    new Router().get("/admin/x", "a").use("/admin", pass).get("/b", "b").check().join(),
    "use /admin",
  );
  assertEquals(
    new Router().use("/admin", pass).use("/:area", new Router().get("/x", "x")).check(),
    [],
  );
});
