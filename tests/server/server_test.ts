import {
  assert,
  assertEquals,
  assertMatch,
  assertRejects,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { Router, Server } from "@x/http";
import { canMakeCertificate, certificate } from "../support/certificate.ts";
import { canCountHandles, openFiles, tempFolder } from "../support/files.ts";
import { serve, settle, through, watched } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";
import {
  denoRun,
  freePort,
  projectPath,
  run,
  sleep,
  startProgram,
  until,
} from "../support/process.ts";
import { connect, rawRequest } from "../support/socket.ts";

const about = new Router().get("/", (req) => `${req.getVersion()} ${req.ip}`);

systemTest("two servers run in one process", async () => {
  await using first = serve(about);
  await using second = serve(undefined, { servedBy: "two" }).route("/x", "x");
  const [a, b, missing] = await Promise.all(
    [first.url, `${second.url}/x`, second.url].map((url) => settle(fetch(url))),
  );
  assertEquals([a.text, a.header("x-served-by"), b.text, missing.header("x-served-by")], [
    "HTTP/1.1 127.0.0.1",
    null,
    "x",
    "two",
  ]);
});

systemTest("TLS serves HTTP/1.1 and HTTP/2", async () => {
  const { ca, cert, key } = await certificate();
  await using server = serve(about, { cert, key });
  for (const http2 of [false, true]) {
    using client = Deno.createHttpClient({ caCerts: [ca], http1: !http2, http2 });
    assertEquals(
      (await settle(fetch(server.url, { client }))).text,
      `${http2 ? "HTTP/2" : "HTTP/1.1"} 127.0.0.1`,
    );
  }
}, canMakeCertificate);

systemTest("raw targets reach the router in their canonical form", async () => {
  await using server = serve(new Router().use("/secret", "guard").all("*", (req) => req.path));
  for (
    const [target, body] of [
      ["/a/../secret/x", "guard"],
      ["/a/%2e%2e/secret", "guard"],
      ["/secret#/../a", "guard"],
      ["http://b.test/secret", "guard"],
      ["//a\\b", "//a%5Cb"],
    ]
  ) assertEquals((await rawRequest(server.port, `GET ${target}`)).body, body, target);
  assertEquals((await rawRequest(server.port, "GET /50%")).status, 400);
  // Deno 2.7 refuses raw UTF-8 before any handler sees it.
  const { status, body } = await rawRequest(server.port, "GET /men\xc3\xbc");
  assert(body === "/men\xc3\xbc" || (status === 400 && Deno.version.deno.startsWith("2.7")));
});

systemTest("a Host that could change the path is a 400", async () => {
  await using server = serve(new Router().get("/admin", "admin").get("/", "home"));
  for (const host of ["a/admin?", "a b", "a#", "u@a", "a:99999", "", "a\r\nHost: b/admin?"]) {
    const { status, body } = await rawRequest(server.port, "GET /", [`Host: ${host}`]);
    assert(status === 400 || (host.includes("\n") && body === "home"), `${host}: ${status}`);
  }
  assertEquals((await rawRequest(server.port, "GET /", ["Host: [::1]:80"])).body, "home");
});

systemTest("HEAD over a socket has the length of GET", async () => {
  await using server = serve(
    new Router().get("/text", "héllo").get("/response", () => new Response("héllo")),
  );
  for (const path of ["/text", "/response"]) {
    const { head, body } = await rawRequest(server.port, `HEAD ${path}`);
    assertEquals([/content-length: (\d+)/i.exec(head)?.[1], body], ["6", ""]);
  }
});

systemTest("a fetched response arrives whole, with the headers of middleware", async () => {
  const gzipped = await through(new CompressionStream("gzip"), "far away");
  await using origin = serve(() =>
    new Response(gzipped, { headers: { "content-encoding": "gzip" } })
  );
  await using server = serve(
    new Router().use("/with", (_req, res, next) => (res.setHeader("x-a", "1"), next())).get(
      "*",
      () => fetch(origin.url),
    ),
  );
  const [plain, added] = [
    await settle(fetch(server.url)),
    await settle(fetch(`${server.url}/with`)),
  ];
  assertEquals([plain.text, added.text, added.header("x-a")], ["far away", "far away", "1"]);
});

systemTest("the signal aborts when the client leaves, and only then", async () => {
  const signals: AbortSignal[] = [];
  await using server = serve(new Router().get("/:ms", async (req) => {
    signals.push(req.signal);
    await until(() => req.params.ms === "0" || req.signal.aborted);
    return "done";
  }));
  await settle(fetch(`${server.url}/0`));
  using socket = await connect(server.port);
  await socket.write("GET /1 HTTP/1.1\r\nHost: a\r\n\r\n");
  await until(() => signals[1]);
  socket.close();
  await until(() => signals[1].aborted);
  assertEquals(signals[0].aborted, false);
});

systemTest("a streamed body can read the request, and ends when the client leaves", async () => {
  let ended = false;
  await using server = serve(new Router().get("/:id", async function* (req) {
    try {
      while (true) {
        await sleep(5);
        yield `${req.params.id} ${req.getHeader("x-a")} ${req.ip} ${req.url};`;
      }
    } finally {
      ended = true;
    }
  }));
  using socket = await connect(server.port);
  await socket.write("GET /7 HTTP/1.1\r\nHost: a\r\nX-A: b\r\n\r\n");
  assertStringIncludes(await socket.read("/7;"), "7 b 127.0.0.1 /7;");
  socket.close();
  await until(() => ended);
});

systemTest("a stream that throws is logged once, and the client sees the break", async () => {
  const { router, logs } = watched();
  await using server = serve(router.get("/", async function* () {
    yield "a";
    await sleep(5);
    throw new Error("broken");
  }));
  await assertRejects(() => settle(fetch(server.url)));
  assertEquals(logs.length, 1);
});

systemTest("a timer runs while it is served, never overlaps, and survives a throw", async () => {
  const { router, logs } = watched();
  let runs = 0, busy = 0, most = 0;
  router.timer(1, async () => {
    most = Math.max(most, ++busy);
    await sleep(5);
    busy--;
    throw new Error(`run ${++runs}`);
  });
  await sleep(20);
  assertEquals(runs, 0);
  const server = serve(router);
  await until(() => runs >= 3);
  await server.close();
  await until(() => busy === 0);
  const final = runs;
  await sleep(30);
  assertEquals([most, runs, logs.length], [1, final, final]);
});

systemTest("a server logs check at start, and names a port in use", async () => {
  const { router, logs } = watched();
  await using server = serve(router.get("*", "a").get("/b", "b"));
  assertStringIncludes(logs[0], "GET /b is never reached");
  assertThrows(() => new Server().listen("127.0.0.1", server.port), Error, "already in use");
});

systemTest("hello world runs under -N alone, and says so without it", async () => {
  const port = freePort(), hello = projectPath("examples/hello.ts");
  await using program = await startProgram(Deno.execPath(), denoRun("-N", hello, port), port);
  assertEquals((await settle(fetch(program.url))).text, "Hello World");
  assertStringIncludes((await run(Deno.execPath(), denoRun("", hello, 0))).stderr, "run with -N");
});

systemTest("the example server answers its routes", async () => {
  const port = freePort();
  await using program = await startProgram(
    Deno.execPath(),
    denoRun("-N -R", projectPath("examples/server.ts"), port),
    port,
  );
  assertEquals((await settle(fetch(`${program.url}/users/1/books/2`))).json(), {
    userId: "1",
    bookId: "2",
  });
  assertEquals(
    (await settle(fetch(`${program.url}/notes`, { method: "POST", body: "{}" }))).status,
    201,
  );
  assertEquals(
    (await settle(fetch(`${program.url}/assets/logo.svg`))).header("content-type"),
    "image/svg+xml",
  );
  await until(() => /POST \/notes 201 [\d.]+ms/.test(program.output()));
});

systemTest("a default export works under deno serve, which warns of timers", async () => {
  using folder = tempFolder({
    "app.ts":
      'import { Router } from "@x/http"; export default new Router().get("/", "hi").timer(9, () => {});',
  });
  const port = freePort();
  const args = [
    "serve",
    ...denoRun(`--host 127.0.0.1 --port ${port}`, `${folder.path}/app.ts`).slice(1),
  ];
  await using program = await startProgram(Deno.execPath(), args, port);
  assertEquals((await settle(fetch(program.url))).text, "hi");
  await until(() => program.output().includes("Timers"));
  assertMatch(program.output(), /need a Server/);
});

systemTest(
  "a client that leaves frees its socket, though its handler never answers or reads on",
  async () => {
    const late = Promise.withResolvers<void>();
    let seen = "";
    await using server = serve(
      new Router({ bodyTimeout: 200 })
        .post("/peek", (req) => req.stream().getReader().read().then(() => "ok"))
        .get(
          "/slow",
          (req) => late.promise.then(() => seen = `${req.ip} ${req.getHeader("host")}`),
        ),
    );
    const sockets = () => openFiles().filter((name) => name.startsWith("socket:"));
    const before = sockets();
    for (
      const rest of [
        "POST /peek HTTP/1.1\r\nHost: a\r\nContent-Length: 99\r\n\r\nsome",
        "GET /slow HTTP/1.1\r\nHost: a\r\n\r\n",
      ]
    ) {
      using socket = await connect(server.port);
      await socket.write(rest);
      await sleep(50);
    }
    await until(() => sockets().every((name) => before.includes(name)));
    late.resolve();
    await until(() => seen === "127.0.0.1 a");
    // The wait for the reader of /peek has to run out.
    await sleep(250);
  },
  canCountHandles,
);

systemTest("using req.signal prints no warning", async () => {
  using folder = tempFolder({
    "main.ts": `import { Server } from "@x/http";
    const { warn } = console;
    await using server = new Server((req) => req.signal.aborted, { onListen() {} }).listen("127.0.0.1", 0);
    console.log(await (await fetch(server.url)).text(), console.warn === warn);`,
  });
  const { stdout, stderr } = await run(Deno.execPath(), denoRun("-N", `${folder.path}/main.ts`));
  assertEquals([stdout, stderr], ["false true\n", ""]);
});
