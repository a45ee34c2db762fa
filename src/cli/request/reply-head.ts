/**
 * Reads the head of a reply as leniently as curl does. The parser of `wire` guards servers and
 * gateways, so it refuses bare line feeds and doubled lengths, which a tool must be able to show.
 */

import { badResponse } from "../../wire/error.ts";
import { excerpt, FieldSection } from "../../wire/head.ts";
import type { Input } from "../../wire/input.ts";
import { type Line, valueOf } from "./headers.ts";
import { Failure } from "./reply.ts";

interface Head {
  readonly version: string;
  readonly status: number;
  readonly message: string;
  readonly headers: readonly Line[];
  /** The one header that says where the body ends, if there is one. */
  readonly framing: Record<string, string>;
}

/** For a head, with any interim ones before it. */
const MAX_HEAD = 512 * 1024;
const STATUS_LINE = /^(HTTP\/1\.\d) +([1-9]\d\d)(?: +(.*))?$/s;
const LF = 0x0a;

/** The next head that is not an interim 1xx. */
export async function readHead(input: Input): Promise<Head> {
  while (true) {
    const start = await readLine(input);
    if (start === "") continue;
    const [, version, code, message = ""] = STATUS_LINE.exec(start) ?? [];
    if (!version) throw new Failure(`got a reply that is not HTTP/1: ${excerpt(start)}`);
    const fields = new FieldSection(badResponse);
    for (let line = await readLine(input); line !== ""; line = await readLine(input)) {
      fields.add(line);
    }
    const status = Number(code);
    if (status < 200 && status !== 101) continue;
    return { version, status, message, headers: fields.lines, framing: framingOf(fields.lines) };
  }
}

async function readLine(input: Input): Promise<string> {
  let line = "";
  while (true) {
    if (input.isEmpty && !await input.fill()) {
      const what = input.taken === 0 ? "no reply" : "only part of a reply";
      throw new Failure(`got ${what} before the server closed the connection`, true);
    }
    const end = input.rest.indexOf(LF);
    line += String.fromCharCode(...input.take(end === -1 ? Infinity : end + 1));
    if (input.taken > MAX_HEAD) throw new Failure(`got a head of over ${MAX_HEAD} bytes`);
    if (end !== -1) return line.replace(/\r?\n$/, "");
  }
}

/** RFC 9112 section 6.3. */
function framingOf(lines: readonly Line[]): Record<string, string> {
  const codings = valueOf(lines, "transfer-encoding");
  if (codings !== undefined) return { "transfer-encoding": codings };
  const written = valueOf(lines, "content-length");
  if (written === undefined) return {};
  const [length, ...others] = new Set(written.split(",").map((item) => item.trim()));
  if (others.length === 0 && /^\d{1,15}$/.test(length)) return { "content-length": length };
  throw new Failure(`got a reply with the bad Content-Length ${excerpt(written)}`);
}
