import { assertEquals, assertInstanceOf, assertThrows } from "@std/assert";
import * as v from "valibot";
import { z } from "zod";
import { Router, type Schemas, type StandardSchema, validate, ValidationError } from "@x/http";
import { ask, brief, requestFor } from "../support/http.ts";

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

Deno.test("an unknown key does not compile, and its error names the nearest", () => {
  // @ts-expect-error: there is no such option
  assertThrows(() => validate({ summary: "S", qeury: z.string() }), TypeError, 'is "query"');
  const response = z.string();
  // @ts-expect-error: nor is there beside checkResponse
  assertThrows(() => validate({ response, checkResponse: true, typo: 1 }), TypeError, '"typo"');
  assertThrows(() => validate(z.string() as never), TypeError, "validate({ body: schema })");
});

Deno.test("a generic wrapper compiles, and keeps the types of its schemas", async () => {
  const same = <Given extends Schemas>(given: Given) => validate(given);
  const tagged = <Given extends Schemas>(given: Given) => validate({ ...given, tags: ["t"] });
  const ofQuery = <Query extends StandardSchema>(query: Query) => validate({ query });
  const routed = <Given extends Schemas>(given: Given) =>
    new Router().get("/d", validate<Given>(given), () => "A");
  const query = z.object({ q: z.string() });
  const router = new Router()
    .get("/a", same({ query }), (req) => req.valid.query.q.toUpperCase())
    .get("/b", tagged({ query }), (req) => req.valid.query.q.toUpperCase())
    .get("/c", ofQuery(query), (req) => req.valid.query.q.toUpperCase())
    .use(routed({ query }));
  for (const path of "abcd") assertEquals(await brief(router, `/${path}?q=a`), "200 A");
});

Deno.test("onError gets a ValidationError with typed errors", async () => {
  const router = new Router()
    .get("/", validate({ query: z.object({ q: z.string() }) }), "")
    .onError((error) => {
      assertInstanceOf(error, ValidationError);
      assertEquals(error.details, error.errors);
      return error.errors.map((issue) => `${issue.in} ${issue.path}`).join();
    });
  assertEquals(await brief(router, "/"), "422 query q");
});

Deno.test("with no body and no async schema, the answer needs no promise", () => {
  const id = z.object({ id: z.coerce.number() });
  const query = z.object({ page: z.coerce.number().optional() });
  const router = new Router().get(
    "/:id",
    validate({ params: id, query, response: id, checkResponse: true }),
    (req) => req.valid.params,
  );
  for (const path of ["/7?page=", "/x"]) assertInstanceOf(router.fetch(requestFor(path)), Response);
});

Deno.test("an optional body may be left out, even by a client that labels it JSON", async () => {
  const Note = z.object({ a: z.string() });
  const router = new Router()
    .post("/may", validate({ body: Note.optional() }), (req) => req.valid.body?.a ?? "none")
    .post("/must", validate({ body: Note }), "");
  const labelled = { headers: { "content-type": "application/json" } };
  assertEquals(await brief(router, "POST /may"), "200 none");
  assertEquals(await brief(router, "POST /may", labelled), "200 none");
  assertEquals((await ask(router, "POST /may", { ...labelled, body: "{" })).status, 400);
  assertEquals((await ask(router, "POST /must", labelled)).status, 400);
});

Deno.test("a schema may write a header's name in any case", async () => {
  const headers = z.object({ "X-Tenant": z.string(), "If-Match": z.string().optional() });
  const router = new Router().get("/", validate({ headers }), (req) => req.valid.headers);
  const send = (headers: HeadersInit) => router.fetch(new Request("http://a/", { headers }));
  const response = await send({ "x-tenant": "acme", "if-match": "*" });
  assertEquals(await response.json(), { "X-Tenant": "acme", "If-Match": "*" });
  assertEquals((await send({})).status, 422);
});
