import { assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import * as v from "valibot";
import { z } from "zod";
import { etag, HttpError, reply, Router, timeout, typedClient, validate } from "@x/http";
import { Rooms } from "@x/http/rooms";
import { ask, brief, watched } from "../support/http.ts";

const User = z.object({ name: z.string(), role: z.enum(["admin", "guest"]), seen: z.date() });
const row = { name: "Ann", role: "admin" as const, seen: new Date(0), hash: "secret" };
const SENT = '{"name":"Ann","role":"admin","seen":"1970-01-01T00:00:00.000Z"}';
const checked = validate({ response: User, checkResponse: true });

Deno.test("an undeclared field stays at home, however the handler answers", async () => {
  const Name = v.object({ name: v.string() });
  const slow = z.object({ name: z.string().refine(() => Promise.resolve(true)) });
  for (const response of [Name, slow]) {
    const check = validate({ response, checkResponse: true });
    const router = new Router()
      .get("/0", check, () => row)
      .get("/1", check, row)
      .get("/2", check, () => Promise.resolve(row))
      .get("/3", check, (_req, res) => res.json(row))
      .get("/4", check, (_req, res) => void res.send(row))
      .get("/5", check, (_req, res) => res.sendJson(JSON.stringify(row)))
      .get("/6", check, () => Response.json(row, { headers: { "content-length": "99" } }))
      .get("/7", check, () => reply({ body: row }))
      .get("/8", check, timeout(10_000), () => Promise.resolve(row))
      .get("/9", check, etag(), () => row);
    for (let index = 0; index < 10; index++) {
      assertEquals(await brief(router, `/${index}`), '200 {"name":"Ann"}', `route ${index}`);
    }
  }
});

Deno.test("the schema sees the value and not its JSON, and the answer keeps its headers", async () => {
  const router = new Router().post(
    "/",
    validate({ response: { 201: User }, checkResponse: true }),
    () => reply({ status: 201, headers: { location: "/1" }, body: row }),
  );
  const sent = await ask(router, "POST /");
  assertEquals([sent.status, sent.header("location"), sent.text], [201, "/1", SENT]);
});

Deno.test("the schema's output goes through the router's replacer", async () => {
  const replacer = (_key: string, value: unknown) => typeof value === "bigint" ? `${value}` : value;
  const response = z.object({ id: z.bigint(), tags: z.array(z.string()).default([]) });
  const router = new Router({ replacer })
    .get("/", validate({ response, checkResponse: true }), () => ({ id: 1n }));
  assertEquals(await brief(router, "/"), '200 {"id":"1","tags":[]}');
});

Deno.test("a wrong answer does not compile, and is a 500 that the log explains", async () => {
  const { router, logs } = watched();
  router.get("/good", checked, () => ({ name: "Ann", role: "admin", seen: new Date(0) }));
  // @ts-expect-error: the name is no string
  router.get("/0", checked, () => ({ ...row, name: 1 }));
  // @ts-expect-error: so it is after a promise
  router.get("/1", checked, () => Promise.resolve({ ...row, name: 1 }));
  // @ts-expect-error: and through res.json
  router.get("/2", checked, (_req, res) => res.json({ ...row, name: 1 }));
  // @ts-expect-error: and as a constant
  router.get("/3", checked, { ...row, name: 1 });
  // @ts-expect-error: text is no user
  router.get("/4", checked, () => JSON.stringify(row));
  router.get("/5", checked, (_req, res) => res.end());
  // @ts-expect-error: nothing is no user
  router.get("/6", checked, () => ({}));
  // @ts-expect-error: a status of success does not excuse it
  router.get("/7", checked, (_req, res) => res.setStatus(200).json({ name: 1 }));
  router.get("/8", checked, () => {
    const stream = new ReadableStream();
    return new Response(stream, { headers: { "content-type": "application/json" } });
  });
  assertEquals(await brief(router, "/good"), `200 ${SENT}`);
  for (let index = 0; index < 9; index++) {
    assertEquals(await brief(router, `/${index}`), "500 Internal Server Error");
  }
  assertEquals(logs.length, 9);
  assertMatch(logs[0], /GET \/0.*The 200 answer does not match its schema \(name: /);
});

Deno.test("each status has its own schema, and errors and redirects need none", async () => {
  const { router, logs } = watched();
  const Busy = z.object({ wait: z.number() });
  const check = validate({ response: { 200: User, 202: null, 409: Busy }, checkResponse: true });
  router
    .get("/busy", check, (_req, res) => res.setStatus(409).json({ wait: 1, hash: "secret" }))
    .get("/gone", check, (_req, res) => res.setStatus(410).json({ why: "old" }))
    .get("/thrown", check, () => {
      throw new HttpError(409, "Later");
    })
    .get("/moved", check, (_req, res) => res.redirect("/"))
    .get("/empty", check, (_req, res) => res.setStatus(202).end())
    .get("/full", check, (_req, res) => res.setStatus(202).json(row))
    .get("/other", check, (_req, res) => res.setStatus(201).json(row));
  const paths = ["/busy", "/gone", "/thrown", "/moved", "/empty"];
  assertEquals(await Promise.all(paths.map((path) => brief(router, path))), [
    '409 {"wait":1}',
    '410 {"why":"old"}',
    "409 Later",
    "302",
    "202",
  ]);
  assertEquals(logs, []);
  for (const path of ["/full", "/other"]) assertEquals((await ask(router, path)).status, 500);
  assertMatch(logs[1], /The 201 answer has a body, but response gives it no schema/);
});

Deno.test("a lone schema still guards another success, with one report", async () => {
  const { router, logs } = watched();
  router.post("/", checked, (_req, res) => res.setStatus(201).json(row));
  assertEquals(await brief(router, "POST /"), `201 ${SENT}`);
  await ask(router, "POST /");
  assertEquals(logs.length, 1);
  assertMatch(logs[0], /write response: \{ 201: schema \}/);
});

Deno.test("text is checked as a string, and stays text", async () => {
  const check = validate({ response: z.string().trim(), checkResponse: true });
  const sent = await ask(new Router().get("/", check, () => " a "), "/");
  assertEquals([sent.text, sent.header("content-type")], ["a", "text/plain;charset=UTF-8"]);
});

Deno.test("without checkResponse the answer is left alone, and without a schema it throws", async () => {
  const router = new Router().get("/", validate({ response: User }), () => ({ hash: 1 }));
  assertEquals(await brief(router, "/"), '200 {"hash":1}');
  assertThrows(() => validate({ checkResponse: true }), TypeError, "add response");
  const response = { name: z.string() } as never;
  assertThrows(() => validate({ response, checkResponse: true }), TypeError, "z.object");
});

Deno.test("a declared event's data is its schema's output as JSON, a string's too", async () => {
  const events = z.string().or(z.object({ at: z.date() }));
  const feed = ["a\nb", { id: 1, data: "1" }, { id: 2 }, {
    event: "e",
    data: { at: row.seen, row },
  }];
  const router = new Router()
    .get("/typed", validate({ events }), timeout(10_000), (_req, res) => res.sendEvents(feed))
    .get("/plain", (_req, res) => res.sendEvents(["a"]));
  assertEquals((await ask(router, "/typed")).text.split("\n\n"), [
    'data: "a\\nb"',
    'id: 1\ndata: "1"',
    "id: 2",
    'event: e\ndata: {"at":"1970-01-01T00:00:00.000Z"}',
    "",
  ]);
  assertEquals((await ask(router, "/plain")).text, "data: a\n\n");
});

Deno.test("a wrong event does not compile, and cuts the stream with a report", async () => {
  const { router, logs } = watched();
  const check = validate({ events: z.object({ n: z.number() }) });
  let closed = false;
  function* feed() {
    try {
      yield { data: { n: "one" } };
      yield { data: { n: "two" } };
    } finally {
      closed = true;
    }
  }
  // @ts-expect-error: n is no number
  router.get("/", check, (_req, res) => res.sendEvents(feed()));
  await assertRejects(() => ask(router, "/"));
  assertMatch(logs.join(), /An event's data does not match its schema \(n: /);
  assertEquals(closed, true);
});

Deno.test("ready JSON in an event is checked too, and so is a room's message", async () => {
  const check = validate({ events: z.object({ name: z.string() }) });
  const rooms = new Rooms<typeof row>("checked events");
  const router = new Router()
    .get("/ready", check, (_req, res) => res.sendEvents([{ json: JSON.stringify(row) }]))
    .get("/room", check, (req, res) => res.sendEvents(rooms.events("a", req)));
  assertEquals((await ask(router, "/ready")).text, 'data: {"name":"Ann"}\n\n');

  const response = await router.fetch(new Request("http://localhost/room"));
  await rooms.publish("a", row);
  let text = "";
  for await (const chunk of response.body!.pipeThrough(new TextDecoderStream())) {
    text += chunk;
    if (text.includes("data:")) break;
  }
  await rooms.close();
  assertMatch(text, /^data: \{"name":"Ann"\}$/m);
});

Deno.test("events that no schema checks are reported once", async () => {
  const { router, logs } = watched();
  const both = validate({ response: User, events: User, checkResponse: true });
  router.get("/open", checked, (_req, res) => res.sendEvents([{ data: row }]))
    .get("/checked", both, (_req, res) => res.sendEvents([{ data: row }]));
  for (const path of ["/open", "/open", "/checked"]) await brief(router, path);
  assertEquals(logs.length, 1);
  assertMatch(logs[0], /\/open.*add events: schema/);
});

Deno.test("a function that is generic over the answer's schema compiles, and checks", async () => {
  const serve = <Schema extends z.ZodType>(schema: Schema, value: z.input<Schema>) =>
    new Router()
      .get("/one", validate({ response: schema, checkResponse: true }), () => value)
      .get("/by-status", validate({ response: { 200: schema }, checkResponse: true }), () => value)
      .get(
        "/events",
        validate({ events: schema }),
        (_req, res) => res.sendEvents([{ data: value }]),
      );
  const router = serve(User, row);
  const api = typedClient<typeof router>("http://localhost", { fetch: router.fetch });
  const user = await api.get("/one");
  assertEquals(user.name, "Ann");
  // @ts-expect-error: the schema has no such field
  assertEquals(user.hash, undefined);
  assertEquals(await brief(router, "/by-status"), `200 ${SENT}`);
  assertMatch(await brief(router, "/events"), /^(?!.*secret)200 data: /s);
});
