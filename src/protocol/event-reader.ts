/** Reads server-sent events (HTML Standard, "Interpreting an event stream"). */

/** A server-sent event, as it was received. */
export interface ClientEvent {
  /** Its name, or `"message"`. */
  event: string;
  /** Its text. */
  data: string;
  /** The last id that the stream has given, or `""`. */
  id: string;
  /** The last delay for reconnecting that the stream has asked for, in milliseconds. */
  retry?: number;
}

/** What a stream has said that outlives its connection. */
export interface EventCursor {
  /** The id of the last complete event. An empty one takes the earlier id back. */
  id?: string;
  retry?: number;
}

/** One event is kept in memory whole. */
export const MAX_EVENT = 16 * 1024 * 1024;

/**
 * The events of one connection, which move `cursor` along. `tooLarge` is thrown when one is longer
 * than `maxLength`. Leaving the loop cancels `stream`.
 */
export async function* readEvents(
  stream: ReadableStream<Uint8Array>,
  maxLength: number,
  tooLarge: () => Error,
  cursor: EventCursor = {},
): AsyncGenerator<ClientEvent, void> {
  // Safari cannot iterate over a stream.
  const reader = stream.getReader();
  const decoder = new TextDecoder();
  let partial = "";
  let afterCr = false;
  let event = "";
  let data = "";
  let id = cursor.id;
  try {
    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      let text = decoder.decode(read.value, { stream: true });
      if (text === "") continue;
      // A CRLF may be split over two chunks.
      if (afterCr && text[0] === "\n") text = text.slice(1);
      afterCr = text.endsWith("\r");
      const lines = text.split(/\r\n|\r|\n/);
      lines[0] = partial + lines[0];
      partial = lines.pop()!;
      for (const line of lines) {
        const [, name, value] = /^([^:]*):? ?(.*)$/s.exec(line)!;
        if (line === "") {
          cursor.id = id;
          if (data !== "") yield eventOf(event, data, cursor);
          event = "";
          data = "";
        } else if (name === "data") data += `${value}\n`;
        else if (name === "event") event = value;
        else if (name === "id" && !value.includes("\0")) id = value;
        else if (name === "retry" && /^\d+$/.test(value)) cursor.retry = Number(value);
        if (data.length > maxLength) throw tooLarge();
      }
      if (data.length + partial.length > maxLength) throw tooLarge();
    }
  } finally {
    reader.cancel().catch(() => {});
  }
}

function eventOf(name: string, data: string, { id = "", retry }: EventCursor): ClientEvent {
  const event = { event: name || "message", data: data.slice(0, -1), id };
  return retry === undefined ? event : { ...event, retry };
}
