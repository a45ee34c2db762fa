import { Router } from "@x/http";
import { type RoomBroker, type RoomEvent, type RoomInbox, Rooms } from "@x/http/rooms";
import type { RoomsOptions } from "@x/http/rooms";

/** A `Rooms` whose reports are kept in `logs`. By default no other has its name. */
export function quietRooms(options: RoomsOptions = {}, name: string = crypto.randomUUID()) {
  const logs: string[] = [];
  const rooms = new Rooms(name, { log: (message) => logs.push(message), ...options });
  return Object.assign(rooms, { logs });
}

/** A broker that the test plays itself, through the inboxes. */
export function playedBroker() {
  const inboxes: RoomInbox[] = [];
  const broker: RoomBroker = {
    connect(_name, inbox) {
      inboxes.push(inbox);
      return { publish() {}, close() {} };
    },
  };
  return { broker, inboxes };
}

/** The next `count` events that a browser would fire. */
export async function take(stream: AsyncIterator<RoomEvent>, count: number) {
  const events: RoomEvent[] = [];
  while (events.length < count) {
    const { done, value } = await stream.next();
    if (done) break;
    if (value.json !== undefined) events.push(value);
  }
  return events;
}

/** As `take`, with each event as its message, or as `"missed"`. */
export async function heard(stream: AsyncIterator<RoomEvent>, count: number) {
  return (await take(stream, count)).map(({ event, data }) => event ?? data);
}

/** `/socket/:room` and `/events/:room` join a room, and a POST to `/:room` publishes its JSON. */
export function chat(rooms: Rooms) {
  return new Router({ log() {} })
    .get("/socket/:room", (req, res) => res.upgrade((ws) => rooms.join(req.params.room, ws)))
    .get("/events/:room", (req, res) => res.sendEvents(rooms.events(req.params.room, req)))
    .post("/:room", async (req) => {
      await rooms.publish(req.params.room, await req.json());
      return "published";
    });
}

/** Collects the events of a response as they come. `lastId` is what a browser would send back. */
export function listen(response: Response) {
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
  const listener = { heard: [] as unknown[], ids: [] as string[], lastId: "", ended: false };
  const take = (block: string) => {
    const field = (name: string) => new RegExp(`^${name}: (.*)$`, "m").exec(block)?.[1];
    listener.lastId = field("id") ?? listener.lastId;
    if (field("data") === undefined) return;
    listener.heard.push(field("event") ?? JSON.parse(field("data")!));
    listener.ids.push(listener.lastId);
  };
  const reading = (async () => {
    let rest = "";
    while (true) {
      const { done, value } = await reader.read();
      if (done) return;
      const blocks = (rest + value).split("\n\n");
      rest = blocks.pop()!;
      blocks.forEach(take);
    }
  })().finally(() => listener.ended = true).catch(() => {});
  return Object.assign(listener, {
    async [Symbol.asyncDispose]() {
      await reader.cancel().catch(() => {});
      await reading;
    },
  });
}
