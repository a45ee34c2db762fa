import { assertEquals, assertThrows } from "@std/assert";
import * as v from "valibot";
import { z } from "zod";
import { Router, validate } from "@x/http";
import { ask } from "../support/http.ts";

const json = (value: unknown) => ({
  body: JSON.stringify(value),
  headers: { "content-type": "Application/JSON; charset=utf-8" },
});

const LIBRARIES = {
  zod: z.object({ title: z.string(), tags: z.array(z.string()) }),
  valibot: v.object({ title: v.string(), tags: v.array(v.string()) }),
};

for (const [name, Note] of Object.entries(LIBRARIES)) {
  const router = new Router().post("/", validate({ body: Note }), (req) => req.valid.body).get(
    "/",
    validate({ query: Note }),
    (req) => req.valid.query,
  );

  Deno.test(`${name}: JSON, forms and a query give the same value`, async () => {
    const note = { title: "a", tags: ["b"] };
    const multipart = new FormData();
    multipart.append("title", "a");
    multipart.append("tags", "b");
    for (
      const init of [json(note), { body: new URLSearchParams("title=a&tags=b") }, {
        body: multipart,
      }]
    ) assertEquals((await ask(router, "/", init)).json(), note);
    assertEquals((await ask(router, "/?title=a&tags=b")).json(), note);
    assertEquals((await ask(router, "/?title=a&title=b&tags=b")).status, 422);
  });

  Deno.test(`${name}: a failure is a 422 problem that lists each field`, async () => {
    const sent = await ask(router, "/", json({ tags: ["a", 1] }));
    assertEquals([sent.status, sent.header("content-type")], [422, "application/problem+json"]);
    assertEquals(
      sent.json().errors.map((error: Record<string, string>) => `${error.in} ${error.path}`),
      ["body title", "body tags.1"],
    );
    assertEquals(
      (await ask(router, "/", json({ tags: Array(500).fill(1) }))).json().errors.length,
      100,
    );
    assertEquals((await ask(router, "/", { body: "text" })).status, 415);
  });
}

Deno.test("params and headers are checked, by async schemas too, and have the output's type", async () => {
  const router = new Router().get(
    "/:id",
    validate({
      params: z.object({ id: z.coerce.number() }),
      headers: z.object({ "x-a": z.string().refine((text) => Promise.resolve(text === "1")) }),
    }),
    (req) => {
      // @ts-expect-error: no schema checks the body
      req.valid.body;
      return req.valid.params.id.toFixed(1);
    },
  );
  assertEquals((await ask(router, "/7", { headers: { "X-A": "1" } })).text, "7.0");
  assertEquals((await ask(router, "/x", { headers: { "X-A": "2" } })).json().errors.length, 2);
});

Deno.test("what is no schema fails at set-up", () => {
  assertThrows(() => validate({ body: {} as never }), TypeError, "Standard Schema");
  assertThrows(() => validate({ json: z.string() } as never), TypeError, '"json"');
});
