// A server whose sockets are all in one room, and in one plain set. Arguments: the port.
import { Router, Server } from "@x/http";
import { Rooms } from "@x/http/rooms";

const rooms = new Rooms("bench");
const sockets = new Set<WebSocket>();

const WAYS: Record<string, (message: unknown) => unknown> = {
  ours: (message) => rooms.publish("all", message),
  bare(message) {
    const text = JSON.stringify(message);
    for (const socket of sockets) socket.send(text);
  },
};

const router = new Router()
  .get("/socket", (_req, res) =>
    res.upgrade((socket) => {
      rooms.join("all", socket);
      sockets.add(socket);
    }))
  .get("/count", () => sockets.size)
  .post("/:way", async (req) => {
    const messages = await req.json<unknown[]>();
    const start = performance.now();
    for (const message of messages) await WAYS[req.params.way](message);
    return { sending: performance.now() - start };
  });

new Server(router, { onListen() {} }).listen("127.0.0.1", Number(Deno.args[0]));
