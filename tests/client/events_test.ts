import { assert, assertEquals, assertRejects } from "@std/assert";
import { ClientError, http, Router, Server } from "@x/http";
import { serve } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";

type Reply = string | number | Error | ReadableStream;

/** A request whose connections get `replies` in turn, and the requests that were made. */
function scripted(...replies: Reply[]) {
  const requests: Request[] = [];
  const fetch = (request: Request) => {
    const reply = replies[requests.push(request) - 1];
    if (reply instanceof Error) throw reply;
    if (typeof reply === "number") return new Response(null, { status: reply });
    return new Response(reply, { headers: { "content-type": "text/event-stream" } });
  };
  const sent = (name: string) => requests.map(({ headers }) => headers.get(name));
  return { call: http("GET", "http://a.test", { fetch }), sent };
}

Deno.test("events resume after an end, a failure and a 5xx, until a 204", async () => {
  const { call, sent } = scripted(
    "retry: 1\nid: 1\ndata: a\n\nid: 2\ndata: cut",
    new TypeError("Connection refused"),
    503,
    "data: b\n\nid: é\n\n",
    "id\ndata: c\n\n",
    204,
  );
  const events = await Array.fromAsync(
    call.headers({ "last-event-id": "0" }).auth({ bearer: "t" }).events({ reconnect: true }),
  );
  assertEquals(events.map(({ id, data }) => id + data), ["1a", "1b", "c"]);
  assertEquals(sent("last-event-id"), ["0", "1", "1", "1", "\xc3\xa9", null]);
  assertEquals(sent("authorization"), Array(6).fill("Bearer t"));
});

Deno.test("a 4xx, another type and an event that is too large end the reconnecting", async () => {
  for (const [reply, code] of [[404, "status"], [200, "parse"], ["data: long\n\n", "too-large"]]) {
    const events = scripted("retry: 1\n\n", reply).call.maxBytes(3).events({ reconnect: true });
    assertEquals((await assertRejects(() => events.next(), ClientError)).code, code);
  }
});

Deno.test("a silent stream is connected again", async () => {
  const { call } = scripted("retry: 1\n\n", new ReadableStream(), "data: a\n\n", 204);
  assertEquals((await Array.fromAsync(call.timeout(200).events({ reconnect: true }))).length, 1);
});

Deno.test("the wait is what the stream asks for, and a signal ends it", async () => {
  const { call, sent } = scripted("retry: 99999999999\ndata: a\n\n");
  const abort = new AbortController();
  const events = call.signal(abort.signal).events({ reconnect: true });
  await events.next();
  setTimeout(() => abort.abort(), 50);
  assertEquals((await assertRejects(() => events.next(), ClientError)).code, "aborted");
  assertEquals(sent("accept"), ["text/event-stream"]);
});

Deno.test("failures in a row are waited out longer, even after retry: 0", async () => {
  const start = performance.now();
  await scripted("retry: 0\n\n", 500, 500, 204).call.events({ reconnect: true }).next();
  assert(performance.now() - start >= 250);
});

systemTest("events go on after the server has restarted", async () => {
  const counting = new Router().get("/", (req, res) => {
    const id = Number(req.getHeader("last-event-id")) + 1;
    res.sendEvents(ReadableStream.from([{ id, data: id, retry: 10 }]));
  });
  const first = serve(counting);
  const { port } = first;
  const events = http("GET", first.url).events({ reconnect: true });
  assertEquals((await events.next()).value?.data, "1");
  await first.close();
  const second = events.next();
  await using _again = new Server(counting, { onListen() {} }).listen("127.0.0.1", port);
  assertEquals((await second).value?.data, "2");
  await events.return();
});
