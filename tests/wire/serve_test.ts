import { assert, assertEquals, assertMatch } from "@std/assert";
import * as fc from "fast-check";
import { Router } from "@x/http";
import { readRequest, serveConnection, type ServeConnectionOptions } from "@x/http/wire";
import { tempFolder } from "../support/files.ts";
import { settle, watched } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";
import { scripted } from "../support/pipe.ts";
import { hasProgram, run, until } from "../support/process.ts";
import { mutated, seeded } from "../support/property.ts";
import { connect, rawServer } from "../support/socket.ts";

const router = new Router()
  .post("/echo", (req) => req.stream())
  .post("/size", async (req) => `${(await req.bytes()).length} bytes`)
  .get("/stream", function* () {
    yield* ["a", "b"];
  })
  .all("*", (req) => `<${req.getVersion()} ${req.path}>`);

const NEXT = "GET /next HTTP/1.1\r\nHost: a\r\n\r\n";
const post = (rest: string, path = "/size") => `POST ${path} HTTP/1.1\r\nHost: a\r\n${rest}`;

async function converse(text: string, app: Pick<Router, "fetch"> = router) {
  const conn = scripted([text], 7);
  await serveConnection(conn, app);
  assert(conn.closed);
  return {
    text: conn.written,
    statuses: [...conn.written.matchAll(/HTTP\/1\.1 (\d{3}) /g)].map(([, status]) =>
      Number(status)
    ),
  };
}

function listen(app: Pick<Router, "fetch"> = router, options?: ServeConnectionOptions) {
  return rawServer(({ conn }) => serveConnection(conn, app, options));
}

const REFUSED: [string, string, number][] = [
  ["conflicting lengths", post("Content-Length: 1\r\nContent-Length: 2\r\n\r\nab"), 400],
  ["a signed length", post("Content-Length: +1\r\n\r\na"), 400],
  [
    "a length with a coding",
    post("Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n"),
    400,
  ],
  ["an unknown coding", post("Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n"), 501],
  ["a bad chunk size", post("Transfer-Encoding: chunked\r\n\r\n0x1\r\na\r\n0\r\n\r\n"), 400],
  [
    "a chunk longer than its size",
    post("Transfer-Encoding: chunked\r\n\r\n1\r\nab\r\n0\r\n\r\n"),
    400,
  ],
  ["space before a colon", post("A : 1\r\n\r\n"), 400],
  ["a bare CR", post("A: 1\rB: 2\r\n\r\n"), 400],
  ["a folded line", post("A: 1\r\n 2\r\n\r\n"), 400],
  ["no Host", "GET / HTTP/1.1\r\n\r\n", 400],
  ["two Hosts", post("Host: a\r\n\r\n"), 400],
  ["a head over the limit", post(`A: ${"a".repeat(65536)}\r\n\r\n`), 431],
  ["another version", "GET / HTTP/2.0\r\nHost: a\r\n\r\n", 505],
  ["an unknown expectation", post("Expect: a\r\n\r\n"), 417],
];

for (const [name, raw, status] of REFUSED) {
  Deno.test(`a request with ${name} gets ${status}, and the connection closes`, async () => {
    assertEquals((await converse(raw + NEXT)).statuses, [status]);
  });
}

Deno.test("pipelined requests are answered in order, past bodies that nobody reads", async () => {
  const smuggled = "GET /smuggled HTTP/1.1\r\nHost: a\r\n\r\n";
  const { text } = await converse(
    post(`Content-Length: ${smuggled.length}\r\n\r\n${smuggled}`, "/a") +
      post("Transfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n", "/x/../b") +
      "HEAD /c HTTP/1.1\r\nHost: a\r\n\r\nGET /d HTTP/1.0\r\n\r\n" + NEXT,
  );
  assertEquals(text.match(/<.*?>/g), ["<HTTP/1.1 /a>", "<HTTP/1.1 /b>", "<HTTP/1.0 /d>"]);
});

Deno.test("a stream is chunked, and for HTTP/1.0 runs up to the close", async () => {
  assertMatch(
    (await converse(NEXT.replace("next", "stream"))).text,
    /chunked\r\n\r\n1\r\na\r\n1\r\nb\r\n0\r\n\r\n$/,
  );
  assertMatch(
    (await converse("GET /stream HTTP/1.0\r\nConnection: keep-alive\r\n\r\n")).text,
    /close\r\n\r\nab$/,
  );
});

Deno.test("req.connection is the connection", async () => {
  const conn = scripted([NEXT]);
  await serveConnection(conn, new Router().get("*", (req) => req.connection === conn));
  assertMatch(conn.written, /true$/);
});

Deno.test("fuzz: no bytes make the server fail", async () => {
  const { router, logs } = watched();
  router.all("*", async (req) => [req.url, req.getHeaders(), (await req.bytes()).length]);
  await fc.assert(
    fc.asyncProperty(
      mutated([NEXT, ...REFUSED.slice(0, 11).map(([, raw]) => raw)]),
      async (raw) => {
        assertEquals([(await converse(raw, router)).statuses.includes(500), logs], [false, []]);
      },
    ),
    seeded(1000),
  );
});

systemTest("a slow head is a 408, and an idle connection closes without a word", async () => {
  await using server = listen(router, { headTimeout: 30 });
  for (const [sent, expected] of [["GET / HT", /^HTTP\/1.1 408/], ["", /^$/]] as const) {
    using socket = await connect(server.port);
    await socket.write(sent);
    assertMatch(await socket.read(), expected);
  }
});

systemTest("100 Continue comes first, and then bodies stream both ways", async () => {
  await using server = listen();
  using socket = await connect(server.port);
  await socket.write(post("Expect: 100-continue\r\nTransfer-Encoding: chunked\r\n\r\n", "/echo"));
  assertMatch(await socket.read("\r\n\r\n"), /^HTTP\/1.1 100 /);
  await socket.write("5\r\nfirst\r\n");
  assertMatch(await socket.read("first"), /first/);
  await socket.write(`0\r\n\r\n${NEXT}`);
  assertMatch(await socket.read("/next>"), /0\r\n\r\nHTTP\/1.1 200/);
});

systemTest("a client that leaves aborts the signal and ends the stream", async () => {
  const ended: string[] = [];
  await using server = listen(
    new Router()
      .get("/wait", (req) => until(() => req.signal.aborted).then(() => ended.push("wait")))
      .get("/stream", function* () {
        try {
          while (true) yield "a".repeat(1000);
        } finally {
          ended.push("stream");
        }
      }),
  );
  for (const name of ["wait", "stream"]) {
    using socket = await connect(server.port);
    await socket.write(NEXT.replace("next", name));
    socket.close();
    await until(() => ended.includes(name));
  }
});

systemTest("fetch keeps one connection alive for files, uploads and errors", async () => {
  using site = tempFolder({ "small": "a", "large": new Uint8Array(3e6) });
  await using server = listen(new Router().static("/", site.path).post("/", (req) => req.bytes()));
  for (
    const [path, init, status, size] of [["/small", {}, 200, 1], ["/large", {}, 200, 3e6], [
      "/none",
      {},
      404,
      9,
    ], ["/", { method: "POST", body: new Uint8Array(3e6) }, 200, 3e6]] as const
  ) {
    const sent = await settle(fetch(server.url + path, init));
    assertEquals([sent.status, sent.bytes.length, Number(sent.header("content-length"))], [
      status,
      size,
      size,
    ]);
  }
  assertEquals(server.connections(), 1);
});

systemTest("curl uploads over a Unix socket", async () => {
  using folder = tempFolder({ upload: new Uint8Array(2e6) });
  const path = `${folder.path}/socket`;
  using listener = Deno.listen({ transport: "unix", path });
  const served = listener.accept().then((conn) => serveConnection(conn, router));
  const { stdout } = await run("curl", [
    "-s",
    "--unix-socket",
    path,
    "--data-binary",
    `@${folder.path}/upload`,
    "http://localhost/size",
    "http://localhost/a",
  ]);
  assertEquals(stdout, "2000000 bytes<HTTP/1.1 /a>");
  await served;
}, hasProgram("curl"));

Deno.test("a client that has left is let go, though its handler never answers", async () => {
  assertEquals(
    (await converse(NEXT, new Router().get("*", () => new Promise(() => {})))).statuses,
    [499],
  );
});

systemTest("a client that stops reading is cut off after writeTimeout", async () => {
  await using server = listen(new Router().get("*", new Uint8Array(32 * 2 ** 20)), {
    writeTimeout: 50,
  });
  using socket = await connect(server.port);
  await socket.write(NEXT);
  await until(() => server.connections() === 1);
  await until(() => server.connections() === 0);
});

Deno.test("an unread body that is too large to skip closes the connection", async () => {
  const { text } = await converse(post("Content-Length: 20000000\r\n\r\n") + NEXT, new Router());
  assertMatch(text, /^HTTP\/1.1 404 .*connection: close\r\n\r\nNot Found$/s);
});

Deno.test("readRequest gives up on a slow head with 408", async () => {
  const silent = { ...scripted([]), read: () => new Promise<null>(() => {}) };
  assertEquals(await readRequest(silent, { timeout: 5 }).catch((error) => error.status), 408);
});

systemTest("the signal ends an event stream, and then the connection", async () => {
  const abort = new AbortController();
  await using server = listen(
    new Router().get("*", (_req, res) =>
      res.sendEvents((async function* () {
        yield "a";
        await new Promise(() => {});
      })())),
    { signal: abort.signal },
  );
  using socket = await connect(server.port);
  await socket.write(NEXT);
  await socket.read("data: a");
  abort.abort();
  assertMatch(await socket.read(), /0\r\n\r\n$/);
});

Deno.test("a Router is written as any other answerer with its answers would be", async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.oneof(fc.string({ unit: "binary" }), fc.jsonValue(), fc.uint8Array()),
      async (value) => {
        const router = new Router().get("*", () => value);
        const [direct, wrapped] = [
          await converse(NEXT, router),
          await converse(NEXT, { fetch: router.fetch }),
        ];
        assertEquals(direct.text.replace(/date: .*/, ""), wrapped.text.replace(/date: .*/, ""));
      },
    ),
    seeded(100),
  );
});

systemTest("a connection can be served by a lone handler", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const headers = { connection: "close" };
  const reply = fetch(`http://127.0.0.1:${listener.addr.port}/a`, { headers });
  await serveConnection(await listener.accept(), (req) => req.path);
  assertEquals(await (await reply).text(), "/a");
});
