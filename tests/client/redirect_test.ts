import { assertEquals, assertRejects } from "@std/assert";
import { ClientError, http, Router } from "@x/http";
import { CookieJar } from "@x/http/cookie-jar";
import { serve } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";

const router = new Router()
  .all(
    "/to/:status",
    (req, res) =>
      res.setCookie("id", "7").redirect(req.query.url ?? "/end", Number(req.params.status)),
  )
  .all("/loop", (_req, res) => res.redirect("/loop"))
  .all(
    "/end",
    async (
      req,
    ) => [req.method, await req.getBody(), req.getHeader("cookie"), req.getHeader("authorization")],
  );

systemTest(
  "a redirect carries the jar's cookie, and 307 and 308 keep method and body",
  async () => {
    await using server = serve(router);
    for (const status of [301, 302, 303, 307, 308]) {
      const reply = await http("POST", `${server.url}/to/${status}`).body("a").jar(new CookieJar())
        .send();
      assertEquals([reply.url, reply.json()], [`${server.url}/end`, [
        ...(status < 307 ? ["GET", ""] : ["POST", "a"]),
        "id=7",
        "",
      ]]);
    }
  },
);

systemTest("credentials stay with their origin, even on the way back", async () => {
  await using home = serve(router);
  await using other = serve(router);
  const via = (url: string) =>
    http("GET", `${home.url}/to/302`).query({ url }).auth({ bearer: "t" }).headers({
      cookie: "a=1",
    }).json();
  assertEquals(await via("/end"), ["GET", "", "a=1", "Bearer t"]);
  assertEquals(await via(`${other.url}/end`), ["GET", "", "", ""]);
  assertEquals(await via(`${other.url}/to/302?url=${home.url}/end`), ["GET", "", "", ""]);
});

systemTest("a loop, another scheme and a spent stream each end the redirects", async () => {
  await using server = serve(router);
  for (
    const [call, cause] of [
      [http("GET", `${server.url}/loop`), "more than 20"],
      [http("GET", `${server.url}/to/302?url=file:///a`), "not an http"],
      [
        http("PUT", `${server.url}/to/307`).body(ReadableStream.from(["a"])),
        "cannot be sent again",
      ],
    ] as const
  ) {
    assertEquals(
      (await assertRejects(() => call.send(), ClientError, cause)).code,
      "redirects",
    );
  }
  assertEquals((await http("GET", `${server.url}/loop`).redirects(0).send()).status, 302);
});
