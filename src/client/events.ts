/** Reads server-sent events (HTML Standard, "Interpreting an event stream"). */

import type { Bytes } from "../base/bytes.ts";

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

/** `tooLarge` is thrown when one event is longer than `maxLength`. */
export async function* readEvents(
  stream: ReadableStream<Bytes>,
  maxLength: number,
  tooLarge: () => Error,
): AsyncGenerator<ClientEvent, void> {
  const decoder = new TextDecoder();
  let partial = "";
  let afterCr = false;
  let event = "", id = "", data = "";
  let retry: number | undefined;
  for await (const chunk of stream) {
    let text = decoder.decode(chunk, { stream: true });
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
        if (data !== "") {
          yield {
            event: event || "message",
            data: data.slice(0, -1),
            id,
            ...(retry !== undefined && { retry }),
          };
        }
        event = data = "";
      } else if (name === "data") data += `${value}\n`;
      else if (name === "event") event = value;
      else if (name === "id" && !value.includes("\0")) id = value;
      else if (name === "retry" && /^\d+$/.test(value)) retry = Number(value);
      if (data.length > maxLength) throw tooLarge();
    }
    if (data.length + partial.length > maxLength) throw tooLarge();
  }
}
