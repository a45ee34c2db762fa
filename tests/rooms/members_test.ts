import { assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { Router, validate } from "@x/http";
import { z } from "zod";
import { Rooms } from "@x/http/rooms";
import { requestFor, serve } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";
import { sleep, until } from "../support/process.ts";
import { chat, heard, listen, quietRooms } from "../support/rooms.ts";
import { connect, HANDSHAKE, openWebSocket } from "../support/socket.ts";

systemTest("a message reaches its room's sockets and streams as JSON, and no other", async () => {
  await using rooms = quietRooms();
  await using server = serve(chat(rooms));
  const member = await openWebSocket(`${server.url}/socket/a`);
  const outsider = await openWebSocket(`${server.url}/socket/__proto__`);
  await using stream = listen(await fetch(`${server.url}/events/a`));
  await until(() => rooms.count("a") === 2 && rooms.count("__proto__") === 1);

  member.socket.send("what a member sends is not passed on");
  const messages = [{ text: "é\n\ndata: forged" }, "text", "", 0, null, false, [1]];
  for (const message of messages) await rooms.publish("a", message);
  await rooms.publish("__proto__", "last");
  await until(() => stream.heard.length === 7 && member.messages.length === 7);
  await until(() => outsider.messages.length > 0);
  assertEquals(member.messages, messages.map((message) => JSON.stringify(message)));
  assertEquals([stream.heard, outsider.messages], [messages, ['"last"']]);
  await server.close();
  await Promise.all([member.closed, outsider.closed]);
});

systemTest("a socket is in a room once, until it leaves or closes", async () => {
  await using rooms = quietRooms();
  let inner: WebSocket;
  await using server = serve(new Router().get("/", (_req, res) =>
    res.upgrade((socket) => {
      inner = socket;
      for (const room of ["a", "a", "b", "c"]) rooms.join(room, socket);
    })));
  const { socket, messages, closed } = await openWebSocket(server.url);
  await until(() => rooms.count("c") === 1);
  rooms.leave("b", inner!);
  rooms.leave("never joined", inner!);
  for (const room of ["a", "b", "c"]) await rooms.publish(room, room);
  await until(() => messages.includes('"c"'));
  assertEquals(messages, ['"a"', '"c"']);

  socket.close();
  await closed;
  await until(() => rooms.count("a") + rooms.count("c") === 0);
  rooms.join("late", inner!);
  assertEquals(rooms.count("late"), 0);
});

systemTest("a stream leaves with its client, also from inside a generator", async () => {
  await using rooms = quietRooms();
  await using server = serve(
    chat(rooms).get("/wrapped", (req, res) => {
      const events = rooms.events("a", req);
      res.sendEvents((async function* () {
        for await (const event of events) yield event;
      })());
    }),
  );
  for (const path of ["/events/a", "/wrapped"]) {
    const stream = listen(await fetch(server.url + path));
    await until(() => stream.lastId && rooms.count("a") === 1);
    await stream[Symbol.asyncDispose]();
    await until(() => rooms.count("a") === 0);
  }
  await fetch(`${server.url}/events/a`, { method: "HEAD" });
  await until(() => rooms.count("a") === 0);
});

systemTest("members that stop reading are dropped, and the others get everything", async () => {
  await using rooms = quietRooms();
  await using server = serve(chat(rooms));
  using deafSocket = await connect(server.port);
  await deafSocket.write(`GET /socket/a HTTP/1.1\r\nHost: localhost\r\n${HANDSHAKE}\r\n`);
  using deafStream = await connect(server.port);
  await deafStream.write("GET /events/a HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n");
  const member = await openWebSocket(`${server.url}/socket/a`);
  await using stream = listen(await fetch(`${server.url}/events/a`));
  await until(() => rooms.count("a") === 4);

  let sent = 0;
  while (rooms.count("a") > 2 && sent < 1000) {
    await rooms.publish("a", "x".repeat(64 * 1024));
    sent++;
    await until(() => Math.min(member.messages.length, stream.heard.length) > sent - 16);
  }
  await until(() => member.messages.length === sent && stream.heard.length === sent);
  assertEquals(rooms.count("a"), 2);
  assertEquals(rooms.logs.length, 1);
  assertStringIncludes(rooms.logs[0], "over maxBuffered (4194304)");
  assertStringIncludes((await deafSocket.read("keep up")).slice(-40), "\x03\xf5Too slow");
  assertEquals((await deafStream.read()).slice(-5), "0\r\n\r\n");
  member.socket.close();
  await member.closed;
});

Deno.test("a message that is larger than maxBuffered reaches a member who keeps up", async () => {
  await using rooms = quietRooms({ maxBuffered: 10 });
  const [reading, idle] = [rooms.events("a"), rooms.events("a")];
  for (const message of ["x".repeat(50), "y".repeat(50)]) {
    await rooms.publish("a", message);
    assertEquals(await heard(reading, 1), [message]);
  }
  assertEquals([await heard(idle, 1), rooms.count("a")], [[], 1]);
});

Deno.test("a loop of awaited publishing lets the event loop turn", async () => {
  await using rooms = quietRooms();
  let turned = false;
  setTimeout(() => turned = true);
  for (let sent = 0; sent < 1000; sent++) await rooms.publish("a", sent);
  assertEquals(turned, true);
});

Deno.test("a message is serialised once, and later changes to it go nowhere", async () => {
  await using rooms = quietRooms();
  const app = chat(rooms);
  await using first = listen(await app.fetch(requestFor("/events/a")));
  await using second = listen(await app.fetch(requestFor("/events/a")));
  const value = { calls: 0 };
  const { stringify, parse } = JSON;
  const stream = rooms.events("a");
  let stringified = 0;
  JSON.stringify = (given: unknown) => {
    stringified++;
    return stringify(given);
  };
  try {
    await rooms.publish("a", value);
    value.calls = 9;
    await until(() => first.heard.length + second.heard.length === 2);
  } finally {
    JSON.stringify = stringify;
  }
  assertEquals([stringified, first.heard, await heard(stream, 1)], [
    1,
    [parse('{"calls":0}')],
    [{ calls: 0 }],
  ]);
});

Deno.test("a copy of an event with other data sends that data", async () => {
  await using rooms = quietRooms();
  const app = new Router().get("/", (req, res) => {
    const events = rooms.events("a", req);
    res.sendEvents((async function* () {
      for await (const event of events) yield event.data ? { ...event, data: [event.data] } : event;
    })());
  });
  await using stream = listen(await app.fetch(requestFor("/")));
  await rooms.publish("a", 1);
  await until(() => stream.heard.length > 0);
  assertEquals(stream.heard, [[1]]);
});

Deno.test("a route with a schema for its events takes a room's stream", async () => {
  await using rooms = new Rooms<string>(crypto.randomUUID());
  const app = new Router().get(
    "/",
    validate({ events: z.string() }),
    (req, res) => res.sendEvents(rooms.events("a", req)),
  );
  await using stream = listen(
    await app.fetch(requestFor("/", { headers: { "last-event-id": "unknown" } })),
  );
  await rooms.publish("a", "text");
  await until(() => stream.heard.length === 2);
  assertEquals(stream.heard, ["missed", "text"]);
});

systemTest("close ends streams after their last message, and sockets with 1001", async () => {
  const rooms = quietRooms();
  await using server = serve(chat(rooms));
  const member = await openWebSocket(`${server.url}/socket/a`);
  await using stream = listen(await fetch(`${server.url}/events/a`));
  await until(() => rooms.count("a") === 2);
  rooms.publish("a", "bye");
  await Promise.all([rooms.close(), rooms.close()]);
  await until(() => stream.ended);
  assertEquals([await member.closed, member.messages, stream.heard], [1001, ['"bye"'], ["bye"]]);

  assertEquals(await (await openWebSocket(`${server.url}/socket/a`)).closed, 1001);
  assertEquals(await Array.fromAsync(rooms.events("a")), []);
  await assertRejects(() => rooms.publish("a", 1), Error, "is closed");
});

Deno.test("a failed publish that nobody awaits is logged, and ends nothing", async () => {
  await using rooms = quietRooms();
  rooms.publish("a", 1n);
  rooms.publish("a", 2n);
  await sleep(0);
  assertEquals(rooms.logs.length, 1);
  assertStringIncludes(rooms.logs[0], "could not publish: TypeError");
});

Deno.test("a mistake says what to write", async () => {
  const wrong = (value: unknown) => value as never;
  assertThrows(() => new Rooms(wrong({})), TypeError, 'new Rooms("chat")');
  assertThrows(() => new Rooms("a", { broker: wrong({}) }), TypeError, "redisRooms(client)");
  assertThrows(() => new Rooms("a", { history: -1 }), RangeError, "history");
  assertThrows(() => new Rooms("a", { maxBuffered: wrong("1mb") }), TypeError, "maxBuffered");
  await using rooms = quietRooms(wrong({ histroy: 5 }));
  assertStringIncludes(rooms.logs[0], 'The nearest is "history"');
  assertThrows(() => rooms.join(wrong({}), wrong("a")), TypeError, "name of a room first");
  assertThrows(() => rooms.join("a", wrong({})), TypeError, "res.upgrade");
  assertThrows(() => rooms.events("a", wrong("7")), TypeError, "rooms.events(room, req)");
  await assertRejects(() => rooms.publish(wrong(7), 1), TypeError, "as a string, not 7");
  await assertRejects(() => rooms.publish("a", undefined), TypeError, "JSON can hold");
  await assertRejects(() => rooms.publish("a", new Set([1])), TypeError, "make it an array");
  await assertRejects(() => rooms.publish("a", Promise.resolve(1)), TypeError, "await it");
  await rooms.publish("a", {});
  assertThrows(() => new Rooms("a", wrong({ connect() {} })), TypeError, "{ broker }");
});

Deno.test("a stream that its handler never sends leaves the room", async () => {
  await using rooms = quietRooms();
  const router = new Router().get("/", (req) => {
    rooms.events("a", req);
    return `${rooms.count("a")} here`;
  });
  const response = await router.fetch(requestFor("/"));
  assertEquals([await response.text(), rooms.count("a")], ["1 here", 0]);
});
