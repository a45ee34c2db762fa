/** The events of a room's stream. */

/** What `rooms.events` yields, and `res.sendEvents` takes. All members share one such object. */
export interface RoomEvent<Message = unknown> {
  /** `"missed"` tells that messages may be lost. A message has no name. */
  readonly event?: "missed";
  /** Where a client that reconnects goes on from. */
  readonly id?: string;
  /** The message, as read back from its JSON. `missed` has none, nor has a mere id. */
  readonly data?: Message;
  /** The JSON text that is sent. A spread leaves it out, so a copy may have other `data`. */
  readonly json?: string;
}

/** The text is parsed only if someone reads `data`, and `res.sendEvents` does not. */
export function messageEvent(id: string, json: string): RoomEvent {
  let data: unknown;
  const event = {
    id,
    get data(): unknown {
      data ??= JSON.parse(json);
      return data;
    },
  };
  return Object.defineProperty(event, "json", { value: json });
}

/** Its data on the wire is `{}`, for a client that parses the data of every event. */
export function missedEvent(id: string): RoomEvent {
  const event: RoomEvent = id === "" ? { event: "missed" } : { event: "missed", id };
  return Object.defineProperty(event, "json", { value: "{}" });
}
