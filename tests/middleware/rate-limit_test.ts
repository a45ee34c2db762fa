import { assertEquals, assertStringIncludes } from "@std/assert";
import { rateLimit } from "@x/http";
import { ask, watched } from "../support/http.ts";

Deno.test("a key that is the same text for every client is reported once", async () => {
  for (const [value, reports] of [[Promise.resolve("a"), 1], [{}, 1], [undefined, 1], [7, 0]]) {
    const { router, logs } = watched();
    router.get("/", rateLimit({ limit: 1, key: () => value as string }), "ok");
    const statuses = [(await ask(router, "/")).status, (await ask(router, "/")).status];
    assertEquals([statuses, logs.length], [[200, 429], reports]);
  }
});

Deno.test("a store that cannot count is reported at set-up", () => {
  const { router, logs } = watched();
  router.use(rateLimit({ store: new Map() as never }));
  assertStringIncludes(logs[0], "redisRateLimit(client)");
});
