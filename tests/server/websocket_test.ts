import { assertEquals, assertStringIncludes } from "@std/assert";
import { Router } from "@x/http";
import { ask, serve, watched } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";
import { sleep, until } from "../support/process.ts";
import { connect, HANDSHAKE, openWebSocket } from "../support/socket.ts";

Deno.test("a plain request to a WebSocket route gets 426", async () => {
  const sent = await ask(new Router().get("/", (_req, res) => res.upgrade(() => {})), "/");
  assertEquals([sent.status, sent.header("upgrade")], [426, "websocket"]);
});

systemTest("a socket works behind middleware, and its callbacks can read the request", async () => {
  let signal: AbortSignal | undefined;
  await using server = serve(
    new Router()
      .use((_req, res, next) => (res.setHeader("x-a", "1"), next()))
      .get("/:room", (req, res) =>
        res.upgrade((socket) => {
          signal = req.signal;
          socket.onmessage = ({ data }) =>
            socket.send(`${data} ${req.params.room} ${req.ip} ${req.getHeader("upgrade")}`);
        })),
  );
  const { socket, messages, closed } = await openWebSocket(`${server.url}/a`);
  socket.send("hi");
  await until(() => messages[0]);
  assertEquals(messages, ["hi a 127.0.0.1 websocket"]);
  socket.close();
  await closed;
  await until(() => signal!.aborted);
});

systemTest("a page of another origin is refused unless it is listed", async () => {
  await using server = serve((_req, res) =>
    res.upgrade(() => {}, { origin: "https://friend.test" })
  );
  for (
    const [origin, status] of [["http://a.test", "101"], ["https://friend.test", "101"], [
      "http://b.test",
      "403",
    ], ["null", "403"]]
  ) {
    using socket = await connect(server.port);
    await socket.write(`GET / HTTP/1.1\r\nHost: a.test\r\nOrigin: ${origin}\r\n${HANDSHAKE}\r\n`);
    assertEquals((await socket.read("\r\n\r\n")).slice(9, 12), status, origin);
  }
});

systemTest("a throw in a listener closes that socket, and the process lives", async () => {
  const { router, logs } = watched();
  await using server = serve(
    router.get(
      "/",
      (_req, res) =>
        res.upgrade((socket) => socket.addEventListener("message", ({ data }) => JSON.parse(data))),
    ),
  );
  const { socket, closed } = await openWebSocket(server.url);
  socket.send("{");
  assertEquals(await closed, 1011);
  assertStringIncludes(logs[0], "SyntaxError");
});

systemTest("a client that answers no ping is closed", async () => {
  let closed = false;
  await using server = serve((_req, res) =>
    res.upgrade((socket) => socket.onclose = () => closed = true, { idleTimeout: 1000 })
  );
  using socket = await connect(server.port);
  await socket.write(`GET / HTTP/1.1\r\nHost: a\r\n${HANDSHAKE}\r\n`);
  await until(() => closed);
});

systemTest("an upgrade that comes late is not taken for the client's leaving", async () => {
  await using server = serve(
    new Router()
      .get("/ours", async ({ signal }, res) => {
        await sleep(1200);
        res.upgrade((socket) => socket.send(`${signal.aborted}`));
      })
      .get("/own", async (req) => {
        const { socket, response } = Deno.upgradeWebSocket(req.raw);
        socket.onopen = () => socket.send(`${req.signal.aborted}`);
        await sleep(1200);
        return response;
      }),
  );
  await Promise.all(["ours", "own"].map(async (path) => {
    const { socket, messages, closed } = await openWebSocket(`${server.url}/${path}`);
    await until(() => messages[0] === "false");
    socket.close();
    await closed;
  }));
  // The server's own ends of the sockets close a moment later.
  await sleep(50);
});
