import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { HttpError } from "@x/http";
import { type RedisClient, redisRooms, type RedisRoomsOptions } from "@x/http/redis";
import { tempFolder } from "../support/files.ts";
import { ask, requestFor, serve } from "../support/http.ts";
import { isEarlyDeno } from "../support/old-deno.ts";
import { systemTest } from "../support/permissions.ts";
import { denoRun, run, until } from "../support/process.ts";
import { hasRedis, startRedis } from "../support/redis.ts";
import { chat, heard, listen, quietRooms, take } from "../support/rooms.ts";
import { openWebSocket } from "../support/socket.ts";

const KEY = "x-http:rooms:v1:chat";

function starting(client: RedisClient, options: RedisRoomsOptions = {}) {
  return quietRooms({ broker: redisRooms(client, { log() {}, ...options }) }, "chat");
}

async function instance(client: RedisClient, options: RedisRoomsOptions = {}) {
  const rooms = starting(client, options);
  await until(() => rooms.lastEventId);
  return rooms;
}

systemTest("all instances hear every message once, in one order, from the start", async () => {
  await using redis = await startRedis();
  const clients = [await redis.client(2), await redis.client(3)];
  await using one = starting(clients[0]);
  await using two = starting(clients[1]);
  await using apart = starting(clients[1], { prefix: "other:" });
  const streams = [one, two, apart].map((rooms) => rooms.events("é"));
  const sent = Array.from({ length: 600 }, (_, n) => `${n} 履歴`);
  await Promise.all(sent.map((text, n) => [one, two][n % 2].publish("é", text)));
  await apart.publish("é", "own");
  const first = await heard(streams[0], 600);
  assertEquals([first.toSorted(), await heard(streams[1], 600)], [sent.toSorted(), first]);
  assertEquals([await heard(streams[2], 1), one.logs], [["own"], []]);
}, hasRedis);

systemTest("a client resumes on an instance that started later, or is told", async () => {
  await using redis = await startRedis();
  const client = await redis.client();
  await using one = await instance(client, { backlog: 300 });
  const stream = one.events("a");
  for (let n = 0; n < 302; n++) await one.publish(n < 2 || n > 298 ? "a" : "b", n);
  const ids = (await take(stream, 5)).map(({ id }) => id);
  assertEquals(await client.xLen(KEY), 300);

  await using two = await instance(client);
  const fresh = two.events("a");
  const resumed = ids.map((after) => two.events("a", undefined, { after }));
  await one.publish("a", "live");
  assertEquals(await heard(fresh, 1), ["live"]);
  assertEquals(await heard(resumed[0], 2), ["missed", "live"]);
  assertEquals(await heard(resumed[1], 4), [299, 300, 301, "live"]);
  assertEquals(await heard(resumed[4], 1), ["live"]);
}, hasRedis);

systemTest("an instance that was cut off catches up, or says that it cannot", async () => {
  await using redis = await startRedis();
  const client = await redis.client();
  await using rooms = await instance(client, { backlog: 3 });
  const stream = rooms.events("a");
  for (const [sent, wanted] of [[[1, 2], [1, 2]], [[3, 4, 5, 6], ["missed", 4, 5, 6]]]) {
    // These leave in one write, so the reader is gone before the first message is stored.
    const cut = client.sendCommand(["CLIENT", "KILL", "TYPE", "normal", "SKIPME", "yes"]);
    await Promise.all([cut, ...sent.map((message) => rooms.publish("a", message))]);
    assertEquals(await heard(stream, wanted.length), wanted);
  }
}, hasRedis);

for (
  const [state, saveAt, wanted] of [
    ["with its data", 2, [1, 2, "back"]],
    ["with older data", 1, [1, 2, "missed", "back"]],
    ["empty", 0, [1, 2, "missed", "back"]],
  ] as const
) {
  systemTest(`members stay while Redis is killed, and go on when it returns ${state}`, async () => {
    await using redis = await startRedis();
    const client = await redis.client();
    await using rooms = await instance(client);
    await using server = serve(chat(rooms));
    const member = await openWebSocket(`${server.url}/socket/a`);
    await using stream = listen(await fetch(`${server.url}/events/a`));
    await until(() => rooms.count("a") === 2);
    for (const message of [1, 2]) {
      await rooms.publish("a", message);
      if (message === saveAt) await client.sendCommand(["SAVE"]);
    }
    await until(() => stream.heard.length === 2);

    await redis.kill();
    assertEquals((await ask(chat(rooms), "/a", { body: '"refused"' })).status, 503);
    rooms.publish("a", "not awaited");
    await redis.restart();
    await rooms.publish("a", "back");
    await until(() => stream.heard.includes("back") && member.messages.length === 3);
    assertEquals([stream.heard, member.messages], [[...wanted], ["1", "2", '"back"']]);
    assertStringIncludes(rooms.logs.join("\n"), "reads from Redis again");
    member.socket.close();
    await member.closed;
  }, hasRedis);
}

systemTest("publishing to a frozen Redis fails in time, and may still arrive", async () => {
  await using redis = await startRedis();
  await using rooms = await instance(await redis.client(), { timeout: 1000 });
  redis.freeze();
  await using stream = listen(await chat(rooms).fetch(requestFor("/events/a")));
  await assertRejects(() => rooms.publish("a", "late"), HttpError, "Service Unavailable");
  redis.thaw();
  await rooms.publish("a", "back");
  await until(() => stream.heard.includes("back"));
  assertEquals(stream.heard, ["late", "back"]);
}, hasRedis);

systemTest("rooms that are made while Redis is down work once it returns", async () => {
  await using redis = await startRedis();
  const client = await redis.client();
  const broker = redisRooms(client, { log() {} });
  await redis.kill();
  await using rooms = quietRooms({ broker });
  const stream = rooms.events("a");
  assertEquals(await heard(rooms.events("a", undefined, { after: "r1.5" }), 1), ["missed"]);
  await redis.restart();
  await rooms.publish("a", "first");
  assertEquals(await heard(stream, 1), ["first"]);
}, hasRedis);

// Never edit this sample: instances of two releases share one Redis during an upgrade.
systemTest("the stored sample of version 1 is read, and written alike", async () => {
  await using redis = await startRedis();
  const client = await redis.client();
  for (
    const entry of [
      ["1700000000000000-0", "after", "0"],
      ["1700000000000250-0", "after", "1700000000000000", "room", "a", "message", '{"n":1}'],
      ["1700000000000251-0", "after", "1700000000000250", "room", "a", "message", '"two"'],
    ]
  ) await client.sendCommand(["XADD", KEY, ...entry]);
  await using rooms = await instance(client);
  const stream = rooms.events("a", undefined, { after: "r1.gqll7vatq8" });
  assertEquals(await heard(stream, 2), [{ n: 1 }, "two"]);

  await rooms.publish("b", [3]);
  const { id, message } = (await client.xRange(KEY, "-", "+"))!.at(-1)!;
  assert(/^\d{16}-0$/.test(id));
  assertEquals({ ...message }, { after: "1700000000000251", room: "b", message: "[3]" });
  assert(await client.ttl(KEY) > 0);
}, hasRedis);

systemTest("close releases the connection that listens, even while it opens", async () => {
  await using redis = await startRedis();
  const client = await redis.client();
  await starting(client).close();
  const rooms = await instance(client);
  await rooms.close();
  await until(async () => (await client.clientList()).length === 1);
  assertEquals([client.isReady, rooms.logs], [true, []]);
}, hasRedis);

for (const [state, last] of [["up", '["PING"]'], ["down", '["SHUTDOWN", "NOSAVE"]']]) {
  systemTest(`rooms that are left open let the process end while Redis is ${state}`, async () => {
    await using redis = await startRedis();
    using folder = tempFolder({
      "main.js": `import { createClient } from "redis";
        import { redisRooms } from "@x/http/redis";
        import { Rooms } from "@x/http/rooms";
        const client = await createClient({ url: Deno.args[0] }).connect();
        const rooms = new Rooms("chat", { broker: redisRooms(client) });
        const events = rooms.events("a");
        await rooms.publish("a", "hello");
        for await (const { data } of events) if (data) break;
        await client.sendCommand(${last}).catch(() => {});
        client.destroy();`,
    });
    const args = denoRun("-N -E", `${folder.path}/main.js`, redis.url);
    const { code, stderr } = await run(Deno.execPath(), args);
    assertEquals(code, 0, stderr);
  }, hasRedis && (state === "down" || !isEarlyDeno));
}
