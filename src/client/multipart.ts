/** Writes `multipart/form-data` (RFC 7578), with files streamed from disk and a known length. */

import type { Bytes } from "../base/bytes.ts";
import { checkValue } from "../protocol/fields.ts";
import { chunkBytes } from "../base/stream.ts";
import { baseName } from "../files/paths.ts";
import type { ClientOptions, FilePart, Part } from "./options.ts";

interface Piece {
  readonly length: number;
  read(): Iterable<Bytes> | AsyncIterable<Bytes>;
}

function inMemory(content: string | Uint8Array | Blob): Piece {
  if (content instanceof Blob) return { length: content.size, read: () => content.stream() };
  const bytes = chunkBytes(content);
  return { length: bytes.length, read: () => [bytes] };
}

async function onDisk(path: string | URL): Promise<Piece> {
  const { isFile, size } = await Deno.stat(path);
  if (!isFile) throw new TypeError(`Cannot upload "${path}": it is not a file`);
  return {
    length: size,
    async *read() {
      let count = 0;
      for await (const chunk of (await Deno.open(path)).readable) {
        if ((count += chunk.length) > size) break;
        yield chunk;
      }
      if (count !== size) throw new Error(`"${path}" changed while it was being uploaded`);
    },
  };
}

/** As browsers write a name (HTML Standard, "multipart/form-data encoding algorithm"). */
function quoted(name: string): string {
  return `"${name.replace(/["\r\n]/g, encodeURIComponent).replace(/\\(?=\\|$)/g, "\\\\")}"`;
}

async function describe(name: string, part: NonNullable<Part>): Promise<[head: string, Piece]> {
  const head = `Content-Disposition: form-data; name=${quoted(name)}`;
  if (typeof part !== "object") return [head, inMemory(String(part))];
  const file: FilePart = part instanceof Blob || part instanceof Uint8Array
    ? { data: part }
    : part instanceof URL
    ? { path: part }
    : part;
  const { path, data } = file;
  if ((path === undefined) === (data === undefined)) {
    throw new TypeError(`The multipart field "${name}" must be text, a Blob, { path } or { data }`);
  }
  const own = path ?? (data as File).name;
  const filename = file.filename ?? (own === undefined ? "blob" : baseName(own));
  // The table of media types is large, so it is loaded only when it is needed.
  const type = file.type || (data as Blob | undefined)?.type ||
    (await import("../protocol/mime.ts")).mimeForPath(filename);
  return [
    `${head}; filename=${quoted(filename)}\r\nContent-Type: ${checkValue("content-type", type)}`,
    path === undefined ? inMemory(data!) : await onDisk(path),
  ];
}

export async function multipartPayload(
  fields: NonNullable<ClientOptions["multipart"]>,
): Promise<{ type: string; length: number; open(): AsyncIterable<Bytes> }> {
  const boundary = `x-http-${crypto.randomUUID()}`;
  const pieces: Piece[] = [];
  for (const [name, value] of fields instanceof FormData ? fields : Object.entries(fields)) {
    for (const part of [value].flat()) {
      if (part === undefined || part === null) continue;
      const [head, content] = await describe(name, part);
      pieces.push(inMemory(`--${boundary}\r\n${head}\r\n\r\n`), content, inMemory("\r\n"));
    }
  }
  pieces.push(inMemory(`--${boundary}--\r\n`));
  return {
    type: `multipart/form-data; boundary=${boundary}`,
    length: pieces.reduce((sum, piece) => sum + piece.length, 0),
    async *open() {
      for (const piece of pieces) yield* piece.read();
    },
  };
}
