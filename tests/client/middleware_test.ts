import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { Client, ClientError, type ClientMiddleware, http, Router } from "@x/http";
import { serve } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";
import { until } from "../support/process.ts";
import { rawServer } from "../support/socket.ts";

const router = new Router()
  .all("/to", (req, res) => res.redirect(req.query.url, 307))
  .all("/echo", async (req) => [req.getHeader("authorization"), await req.getBody()]);
const home = new Client({ baseUrl: "http://a.test", fetch: router.fetch });

const addToken: ClientMiddleware = (request, next) => {
  request.headers.set("authorization", "Bearer t");
  return next(request);
};

Deno.test("middleware runs around each attempt, the client's outermost", async () => {
  const seen: string[] = [];
  const noting = (name: string): ClientMiddleware => async (request, next) => {
    const response = await next(request);
    seen.push(`${name} ${response.status}`);
    return response;
  };
  const statuses = [503, 200];
  const fetch = () => new Response(null, { status: statuses.shift() });
  const api = home.extend({ fetch, retry: { delay: 0 }, use: [noting("outer")] });
  await api.get().use(noting("inner")).text();
  assertEquals(seen, ["inner 503", "outer 503", "inner 200", "outer 200"]);
});

Deno.test("a token that middleware adds does not reach another origin", async () => {
  const api = home.extend({ use: [addToken] });
  const via = (url: string) => api.post("to").query({ url }).body("a").send();
  assertEquals((await via("/echo")).json(), ["Bearer t", "a"]);
  const away = await via("http://b.test/echo");
  assertEquals([away.url, away.json()], ["http://b.test/echo", ["", "a"]]);
  const direct = api.get("http://b.test/echo");
  assertEquals(await direct.json(), ["", ""]);
  assertEquals(await direct.auth({ bearer: "own" }).json(), ["Bearer own", ""]);
});

Deno.test("middleware may replace auth's header, which does not follow a changed origin", async () => {
  const call = home.get("echo").auth({ bearer: "old" });
  assertEquals(await call.use(addToken).json(), ["Bearer t", ""]);
  const moved = call.use((request, next) => next(new Request("http://b.test/echo", request)));
  assertEquals(await moved.json(), ["", ""]);
});

Deno.test("middleware may send a clone and then the request, and both follow a 307", async () => {
  const replies: unknown[] = [];
  const twice = home.post("to?url=/echo").use(async (request, next) => {
    replies.push(await (await next(request.clone())).json());
    return await addToken(request, next);
  });
  for (const body of ["a", new Blob(["a"])]) {
    replies.push(await twice.body(body).json());
    assertEquals(replies.splice(0), [["", "a"], ["Bearer t", "a"]]);
  }
});

Deno.test("middleware may replace the body, or answer by itself within maxBytes", async () => {
  const replacing = home.post("echo").body("a")
    .use((request, next) => next(new Request(request, { body: "longer" })));
  assertEquals(await replacing.json(), ["", "longer"]);
  const answering = http("GET", "http://a.test")
    .use(() => new Response("cached", { headers: { "content-length": "1" } }));
  assertEquals(await answering.text(), "cached");
  await assertRejects(() => answering.maxBytes(3).text(), ClientError, "maxBytes");
});

Deno.test("middleware that hangs meets the timeout, and its own error is thrown as it is", async () => {
  const hanging = home.get("echo").timeout(20)
    .use((request, next) => next(request).then(() => new Promise<Response>(() => {})));
  await assertRejects(() => hanging.text(), ClientError, "timed out");
  const throwing = home.get("echo").retry(2).use(() => Promise.reject(new RangeError("mine")));
  await assertRejects(() => throwing.text(), RangeError, "mine");
});

Deno.test("a mistake in middleware says what to write", async () => {
  const using = (middleware: unknown) =>
    home.get("echo").use(middleware as ClientMiddleware).text();
  await assertRejects(() => using(() => {}), TypeError, "return next(request)");
  await assertRejects(
    () => using((_: unknown, next: () => void) => next()),
    TypeError,
    "next takes",
  );
  const reading: ClientMiddleware = async (request, next) => {
    const response = await next(request);
    await response.text();
    return response;
  };
  await assertRejects(() => using(reading), TypeError, "response.clone()");
  assertThrows(() => new Client({ use: addToken as never }), TypeError, "an array");
});

systemTest("a signal that middleware sets aborts the request", async () => {
  await using server = rawServer((socket) => socket.read());
  const call = http("GET", server.url)
    .use((request, next) => next(new Request(request, { signal: AbortSignal.timeout(20) })));
  assertEquals((await assertRejects(() => call.text(), ClientError)).code, "aborted");
});

systemTest("a reply that middleware drops does not keep its connection", async () => {
  await using server = rawServer(async (socket) => {
    await socket.read("\r\n\r\n");
    await socket.write("HTTP/1.1 401 Unauthorized\r\nContent-Length: 9\r\n\r\nab");
    await socket.read();
  });
  const call = http("GET", server.url).use(async (request, next) => {
    await next(request);
    return new Response("other");
  });
  assertEquals(await call.text(), "other");
  await until(() => server.connections() === 0);
});

systemTest("middleware passes on a stream as it is produced", async () => {
  const { promise: heard, resolve } = Promise.withResolvers<string>();
  await using server = serve(async (req) => {
    let size = 0;
    for await (const chunk of req.stream()) {
      size += chunk.length;
      resolve("b");
    }
    return { size };
  });
  const body = (async function* () {
    yield "a";
    yield await heard;
  })();
  assertEquals(await http("POST", server.url).body(body).use(addToken).json(), { size: 2 });
});
