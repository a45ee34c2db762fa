import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { Client, ClientError, http, type Progress, request, Router, slurp, spit } from "@x/http";
import { SAVED_AS } from "../support/encodings.ts";
import { tempFolder } from "../support/files.ts";
import { encode, latin1Bytes, serve } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";
import { until } from "../support/process.ts";
import { rawServer } from "../support/socket.ts";

const echo = new Router().all(
  "*",
  async (req) => ({
    method: req.method,
    url: req.raw.url,
    headers: req.getHeaders(),
    body: await req.getBody(),
  }),
);
type Echo = { method: string; url: string; headers: Record<string, string>; body: string };

Deno.test("paths go under the base, and another origin gets none of its credentials", async () => {
  const api = new Client({
    baseUrl: "http://a.test/v1",
    auth: { bearer: "t" },
    headers: { "X-Api-Key": "k", "x-plain": "1" },
    fetch: echo.fetch,
  });
  const seen = await Promise.all(
    ["x", "/x", "//b.test/x", "http://b.test/x"].map((url) => api.get(url).json<Echo>()),
  );
  assertEquals(seen.map(({ url }) => url), [
    "http://a.test/v1/x",
    "http://a.test/v1/x",
    "http://a.test/v1//b.test/x",
    "http://b.test/x",
  ]);
  assertEquals([seen[0].headers.authorization, seen[3].headers], ["Bearer t", { "x-plain": "1" }]);
});

Deno.test("a builder and a client never change", async () => {
  const base = http("get", "http://a.test/?a=1", { fetch: echo.fetch }).headers({ "X-A": "1" });
  const more = await base.query({ b: [1, "x y"], c: undefined }).headers({
    "x-a": undefined,
    "x-b": 2,
  }).json<Echo>();
  assertEquals([more.url, more.headers], ["http://a.test/?a=1&b=1&b=x%20y", { "x-b": "2" }]);
  assertEquals((await base.json<Echo>()).headers, { "x-a": "1" });
  const api = new Client({ baseUrl: "http://a.test", fetch: echo.fetch });
  assertEquals(
    (await api.extend({ query: { k: 1 } }).get().json<Echo>()).url,
    "http://a.test/?k=1",
  );
  assertEquals((await api.get().json<Echo>()).url, "http://a.test/");
});

Deno.test("a request that cannot be made says why", async () => {
  await assertRejects(
    () => spit("http://a.test", undefined, { json: {} } as never),
    TypeError,
    "use body",
  );
  await assertRejects(() => slurp("example.com/a"), TypeError, "https://");
  await assertRejects(() => slurp("file:///etc/hosts"), TypeError, "not an http");
  await assertRejects(() => slurp("http://a.test", { body: "a" }), TypeError, "GET");
  assertThrows(
    () => http("GET", "http://a.test").headers({ a: "1\r\nb: 2" }),
    TypeError,
    "cannot hold",
  );
});

systemTest("each kind of body has its type", async () => {
  await using server = serve(echo);
  for (
    const [options, type, body] of [
      [{ body: "é" }, "text/plain;charset=UTF-8", "é"],
      [{ body: { a: [1] } }, "application/json", '{"a":[1]}'],
      [{ body: encode("a") }, "application/octet-stream", "a"],
      [{ body: new Blob(["a"], { type: "text/csv" }) }, "text/csv", "a"],
      [{ body: ReadableStream.from(["a", "b"]) }, "application/octet-stream", "ab"],
      [{ form: { a: [1, "&"] } }, "application/x-www-form-urlencoded", "a=1&a=%26"],
    ] as const
  ) {
    const seen = (await request({ url: server.url, ...options })).json<Echo>();
    assertEquals([seen.method, seen.headers["content-type"], seen.body], ["POST", type, body]);
  }
  assertEquals(
    JSON.parse(await spit(server.url, "{}", { contentType: "application/json" }))
      .headers["content-type"],
    "application/json",
  );
});

systemTest("multipart carries fields, Blobs and files, and reports its progress", async () => {
  using folder = tempFolder({ "résumé.pdf": "x".repeat(300_000) });
  await using server = serve(async (req) =>
    [...await req.raw.formData()].map(([name, part]) =>
      typeof part === "string" ? [name, part] : [name, part.name, part.type, part.size]
    )
  );
  const progress: Progress[] = [];
  const parts = await http("POST", server.url)
    .multipart({
      n: 1,
      f: [{ path: `${folder.path}/résumé.pdf` }, new File(["a"], "a.x", { type: "a/b" }), {
        data: "é",
        filename: "c.png",
      }],
    })
    .onProgress((step) => step.direction === "upload" && progress.push(step)).json();
  assertEquals(parts, [["n", "1"], ["f", "résumé.pdf", "application/pdf", 300_000], [
    "f",
    "a.x",
    "a/b",
    1,
  ], ["f", "c.png", "image/png", 2]]);
  assert(progress.length > 3 && progress.at(-1)!.loaded === progress.at(-1)!.total);
});

systemTest("send resolves for any status, and the readers throw from 400 on", async () => {
  await using server = serve(
    new Router().get("/none", (_req, res) => res.setStatus(204).end()).catch((_req, res) =>
      res.setStatus(404).setCookie("a", "b c").json({ e: 1 })
    ),
  );
  const missing = http("GET", server.url);
  const { status, message, ok, cookies, body } = await missing.send();
  assertEquals([status, message, ok, cookies, body], [
    404,
    "Not Found",
    false,
    { a: "b c" },
    encode('{"e":1}'),
  ]);
  for (
    const read of [
      () => missing.text(),
      () => missing.json(),
      () => missing.bytes(),
      () => missing.stream(),
      () => missing.events().next(),
    ]
  ) {
    const error = await assertRejects(read, ClientError);
    assertEquals([error.code, error.status, error.response!.json()], ["status", 404, { e: 1 }]);
  }
  assertEquals(await http("GET", `${server.url}/none`).json(), undefined);
});

for (const { name, save, charset } of SAVED_AS) {
  Deno.test(`a reply saved as ${name} reads as the clean one does`, async () => {
    const fetch = () =>
      new Response(save('{\r\n"é": "€"}\r\n'), {
        headers: { "Content-Type": `Application/JSON${charset}` },
      });
    assertEquals(await http("GET", "http://a.test", { fetch }).json(), { é: "€" });
  });
}

Deno.test("a reply that cannot be decoded is a parse error that names the cause", async () => {
  for (
    const [body, cause] of [[latin1Bytes('"\xe9"'), "not valid UTF-8"], [
      "<html>",
      "not valid JSON",
    ]] as const
  ) {
    const error = await assertRejects(
      () => http("GET", "http://a.test", { fetch: () => new Response(body) }).json(),
      ClientError,
      cause,
    );
    assertEquals(error.code, "parse");
  }
});

Deno.test("events are read however their bytes are split", async () => {
  const bytes = encode(
    "\ufeff: note\r\nevent: e\rid: 1\ndata: é\r\ndata\r\n\r\nretry: 5\ndata:  b\n\ndata: cut",
  );
  for (const chunks of [[bytes], Array.from(bytes, (byte) => Uint8Array.of(byte))]) {
    const fetch = () =>
      new Response(ReadableStream.from(chunks), {
        headers: { "content-type": "text/event-stream" },
      });
    assertEquals(await Array.fromAsync(http("GET", "http://a.test", { fetch }).events()), [{
      event: "e",
      data: "é\n",
      id: "1",
    }, { event: "message", data: " b", id: "1", retry: 5 }]);
  }
});

systemTest("leaving an event stream closes its connection", async () => {
  await using server = rawServer(async (socket) => {
    await socket.read("\r\n\r\n");
    await socket.write("HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\ndata: a\n\n");
    await socket.read();
  });
  for await (const { data } of http("GET", server.url).events()) {
    assertEquals(data, "a");
    break;
  }
  await until(() => server.connections() === 0);
});

systemTest("saveTo replaces a file only with a whole reply", async () => {
  using folder = tempFolder({ a: "old" });
  const path = `${folder.path}/a`;
  await using server = rawServer(async (socket) => {
    const whole = (await socket.read("\r\n\r\n")).includes("/whole");
    await socket.write(
      `HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: ${whole ? 3 : 9}\r\n\r\nnew`,
    );
  });
  await assertRejects(() => http("GET", server.url).saveTo(path), ClientError, "cut short");
  assertEquals([Deno.readTextFileSync(path), [...Deno.readDirSync(folder.path)].length], [
    "old",
    1,
  ]);
  const progress: Progress[] = [];
  await http("GET", `${server.url}/whole`).onProgress((step) => progress.push(step)).saveTo(path);
  assertEquals([Deno.readTextFileSync(path), progress], ["new", [{
    direction: "download",
    loaded: 3,
    total: 3,
  }]]);
});
