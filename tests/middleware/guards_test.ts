import { assertEquals, assertThrows } from "@std/assert";
import { basicAuth, bearerAuth, cors, csrf, HttpError, rateLimit, Router } from "@x/http";
import { ask, brief, requestFor, settle } from "../support/http.ts";
import { until } from "../support/process.ts";

Deno.test("basicAuth lets in only a known name with its password", async () => {
  const router = new Router().get(
    "/",
    basicAuth({ users: { zoë: "a:b" } }),
    (req) => req.state.user,
  );
  const login = (authorization: string) => brief(router, "/", { headers: { authorization } });
  assertEquals(await login(`basic ${btoa("zo\xc3\xab:a:b")}`), "200 zoë");
  for (const bad of [btoa("zoë:a"), btoa("nobody:"), btoa("constructor:"), "%%%", ""]) {
    assertEquals(await login(`Basic ${bad}`), "401 Unauthorized");
  }
  assertEquals(
    (await ask(router, "/")).header("www-authenticate"),
    'Basic realm="Restricted", charset="UTF-8"',
  );
  assertThrows(() => basicAuth({ users: { a: undefined as never } }), TypeError, "missing");
});

Deno.test("bearerAuth takes tokens or a function, and only true lets in", async () => {
  const router = new Router()
    .get("/list", bearerAuth({ token: ["a", "b"] }), (req) => req.state.token)
    .get("/truthy", bearerAuth({ verify: () => "yes" as never }), "in");
  const headers = { authorization: "Bearer b" };
  assertEquals(await brief(router, "/list", { headers }), "200 b");
  assertEquals(
    (await ask(router, "/truthy", { headers })).header("www-authenticate"),
    'Bearer realm="Restricted", error="invalid_token"',
  );
  assertThrows(() => bearerAuth({ token: undefined }), TypeError);
});

Deno.test("the headers of cors are on an error too", async () => {
  const router = new Router().use(cors()).get("/", () => Promise.reject(new HttpError(401)));
  const sent = await ask(router, "/", { headers: { origin: "https://a.test" } });
  assertEquals([sent.status, sent.header("access-control-allow-origin")], [401, "*"]);
});

Deno.test("cors answers preflights, and allows only the listed origins", async () => {
  const router = new Router().use(cors({ origin: "https://a.test/", credentials: true })).put(
    "/",
    "a",
  );
  const preflight = (origin: string) =>
    ask(router, "OPTIONS /", {
      headers: {
        origin,
        "access-control-request-method": "PUT",
        "access-control-request-headers": "x-a",
      },
    });
  const names = ["origin", "credentials", "headers"].map((name) => `access-control-allow-${name}`);
  assertEquals(names.map((await preflight("https://a.test")).header), [
    "https://a.test",
    "true",
    "x-a",
  ]);
  assertEquals([...names, "vary"].map((await preflight("https://a.test.b.test")).header), [
    null,
    null,
    null,
    "Origin",
  ]);
});

Deno.test("cors refuses to pair credentials with any origin", () => {
  for (const origin of [undefined, "*", ["https://a.test", "*"], /.*/, () => true]) {
    assertThrows(() => cors({ origin, credentials: true }), TypeError, "any origin");
  }
});

Deno.test("csrf goes by Sec-Fetch-Site, and then by Origin", async () => {
  const router = new Router().use(csrf({ origin: "https://friend.test" })).all("/", "ok");
  const cases: [string, Record<string, string>, number][] = [
    ["POST", {}, 200],
    ["GET", { "sec-fetch-site": "cross-site" }, 200],
    ["POST", { "sec-fetch-site": "same-origin" }, 200],
    ["POST", { "sec-fetch-site": "same-site", origin: "http://localhost" }, 403],
    ["POST", { "sec-fetch-site": "cross-site", origin: "https://friend.test" }, 200],
    ["PUT", { origin: "http://localhost" }, 200],
    ["PUT", { origin: "http://localhost:81" }, 403],
    ["DELETE", { origin: "null" }, 403],
  ];
  for (const [method, headers, status] of cases) {
    assertEquals(
      (await ask(router, `${method} /`, { headers })).status,
      status,
      JSON.stringify(headers),
    );
  }
});

Deno.test("rateLimit counts each client, and an IPv6 network as one", async () => {
  const { fetch } = new Router().use(rateLimit({ limit: 1 })).get("/", "ok");
  const from = (hostname: string) => settle(fetch(requestFor("/"), { remoteAddr: { hostname } }));
  const answers = await Promise.all(
    ["192.0.2.1", "192.0.2.2", "192.0.2.1", "2001:db8::1", "2001:db8::2", "2001:db8:1::1"].map(
      from,
    ),
  );
  assertEquals(answers.map(({ status }) => status), [200, 200, 429, 200, 429, 200]);
  assertEquals(answers[2].header("retry-after"), "60");
});

Deno.test("rateLimit forgets after its window, and beyond maxKeys", async () => {
  const short = new Router().use(rateLimit({ limit: 1, window: 30 })).get("/", "ok");
  await until(async () => (await ask(short, "/")).status === 429);
  await until(async () => (await ask(short, "/")).status === 200);
  const small = new Router().use(rateLimit({ limit: 1, maxKeys: 4, key: (req) => req.path })).get(
    "*",
    "ok",
  );
  const answers = await Promise.all([..."aabcdefa"].map((key) => ask(small, `/${key}`)));
  assertEquals(answers.map(({ status }) => status), [200, 429, 200, 200, 200, 200, 200, 200]);
});

Deno.test("rateLimit asks a store that is plugged in", async () => {
  const store = { hit: () => Promise.resolve({ count: 101, resetAt: 0 }) };
  assertEquals((await ask(new Router().get("/", rateLimit({ store }), "ok"), "/")).status, 429);
});

Deno.test("limiters that differ never share a count, though they share a store", async () => {
  const counts = new Map<string, number>();
  const store = {
    hit(key: string) {
      counts.set(key, (counts.get(key) ?? 0) + 1);
      return { count: counts.get(key)!, resetAt: Date.now() };
    },
  };
  const limiter = (limit: number, window: number) =>
    rateLimit({ limit, window, store, key: () => "a" });
  const router = new Router().get("/", limiter(1, 1000), limiter(2, 1000), limiter(1, 2000), "ok");
  assertEquals([await brief(router, "/"), [...counts.values()]], ["200 ok", [1, 1, 1]]);
});
