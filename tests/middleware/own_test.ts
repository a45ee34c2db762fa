// The public means that the built-in middleware is written on.
import { assertEquals } from "@std/assert";
import { compress, etag, HttpError, type Middleware, Router, secureHeaders } from "@x/http";
import { ask, brief, decode, watched } from "../support/http.ts";
import { sleep } from "../support/process.ts";

Deno.test("middleware can read and replace any kind of body", async () => {
  const shout: Middleware = async (_req, res, next) => {
    await next();
    const bytes = await res.bytes();
    const { body } = res;
    if (bytes) res.replaceBody(decode(bytes).toUpperCase());
    else if (body instanceof ReadableStream) {
      res.replaceBody(`streamed ${await new Response(body).text()}`);
    }
  };
  const headers = { "content-length": "1", "content-type": "text/x" };
  const router = new Router().use(shout)
    .get("/text", "a").get("/blob", new Blob(["a"])).get("/none", (_req, res) => res.end())
    .get("/response", () => new Response("ß", { status: 201, headers }))
    .get("/stream", function* () {
      yield "a";
    });
  const all = await Promise.all(router.routes().map(({ pattern }) => brief(router, pattern)));
  assertEquals(all, ["200 A", "200 A", "200", "201 SS", "200 streamed a"]);
  assertEquals(Object.keys(headers).map((await ask(router, "/response")).header), [null, "text/x"]);
});

Deno.test("middleware can replace the value of a JSON answer", async () => {
  const router = new Router()
    .use(async (_req, res, next) => {
      await next();
      res.replaceValue({ isDate: res.value instanceof Date });
    })
    .get("/", (_req, res) => res.setStatus(201).json(new Date()));
  assertEquals(await brief(router, "/"), '201 {"isDate":true}');
});

Deno.test("the tag and the coding of one answer do not stay on the next", async () => {
  const router = new Router()
    .use(async (_req, res, next) => {
      await next();
      res.send("another");
    })
    .use(etag(), compress({ threshold: 0 }))
    .get("/", "first");
  const sent = await ask(router, "/", { headers: { "accept-encoding": "gzip" } });
  assertEquals([sent.text, sent.header("etag"), sent.header("content-encoding")], [
    "another",
    null,
    null,
  ]);
});

Deno.test("middleware can lower the body's limit", async () => {
  const router = new Router().post("/", (req, _res, next) => {
    req.bodyLimit = 2;
    return next();
  }, (req) => req.getBody());
  assertEquals((await ask(router, "/", { body: "abc" })).status, 413);
});

Deno.test("next(signal) gives the later handlers up", async () => {
  const abort = new AbortController();
  let reason: unknown;
  let slow: Promise<void> | undefined;
  const router = new Router().use((_req, _res, next) => next(abort.signal)).get("/", (req) => {
    slow = sleep(5).then(() => abort.abort(new HttpError(504))).then(() => {
      reason = req.signal.reason;
    });
    return new Promise(() => {});
  });
  assertEquals(await brief(router, "/"), "504 Gateway Timeout");
  await slow;
  assertEquals(reason, abort.signal.reason);
  assertEquals(await brief(router, "/"), "504 Gateway Timeout");
});

Deno.test("beforeSend has the last word, and a throw in it is a 500", async () => {
  const { router, logs } = watched();
  router.use(async (_req, res, next) => {
    await next();
    res.setHeader("x-word", "outer");
  });
  router.get("/", (_req, res) => res.beforeSend((res) => res.setHeader("x-word", "last")).end());
  router.get("/throws", (_req, res) => res.beforeSend(() => JSON.parse("")).end());
  router.get("/async", (_req, res) => res.beforeSend(() => Promise.resolve()).end());
  const fetch = (path: string) => router.fetch(new Request(`http://localhost${path}`));
  assertEquals((await fetch("/")).headers.get("x-word"), "last");
  assertEquals([(await fetch("/throws")).status, (await fetch("/async")).status], [500, 200]);
  assertEquals(logs.map((line) => /SyntaxError|async function/.exec(line)?.[0]), [
    "SyntaxError",
    "async function",
  ]);
});

Deno.test("a 304 leaves a stored page the policy that has its nonce", async () => {
  const router = new Router()
    .use(etag(), secureHeaders({ "content-security-policy": (nonce) => `'nonce-${nonce}'` }))
    .get("/", (_req, res) => res.setHeader("etag", '"1"').send("page"));
  const hasPolicy = async (headers: HeadersInit) => {
    const response = await router.fetch(new Request("http://localhost/", { headers }));
    return [response.status, response.headers.has("content-security-policy")];
  };
  assertEquals(await hasPolicy({}), [200, true]);
  assertEquals(await hasPolicy({ "if-none-match": '"1"' }), [304, false]);
});
