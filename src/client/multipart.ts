/** Writes `multipart/form-data` (RFC 7578), with files streamed from disk and a known length. */

import type { Bytes } from "../base/bytes.ts";
import { checkOptions, type OptionTypes } from "../base/known-options.ts";
import { consoleLog, reportOnce } from "../base/log.ts";
import { baseName, shown } from "../base/path-names.ts";
import { chunkBytes } from "../base/stream.ts";
import { commonType } from "../protocol/common-types.ts";
import { checkValue } from "../protocol/fields.ts";
import { mediaTypeOf, parameterOf } from "../protocol/text.ts";
import { disk } from "../runtime/disk.ts";
import type { ClientOptions, FilePart, Part } from "./options.ts";
import type { Payload } from "./payload.ts";

/** A file whose size has gone into `Content-Length`. */
interface OnDisk {
  readonly path: string | URL;
  readonly size: number;
}

type Piece = Bytes | Blob | OnDisk;

const READ_SIZE = 64 * 1024;
const FILE_PART: OptionTypes<FilePart> = {
  path: "string|object",
  data: "string|object",
  filename: "string|null",
  type: "string",
};

/** `givenType` is the `Content-Type` that the caller has set, if any. */
export async function multipartPayload(
  fields: NonNullable<ClientOptions["multipart"]>,
  givenType: string | undefined,
): Promise<Payload> {
  const type = withBoundary(givenType);
  const boundary = parameterOf(type, "boundary");
  const pieces: Piece[] = [];
  for (const [name, value] of fields instanceof FormData ? fields : Object.entries(fields)) {
    for (const part of [value].flat()) {
      if (part === undefined || part === null) continue;
      const [head, content] = await describe(name, part);
      pieces.push(chunkBytes(`--${boundary}\r\n${head}\r\n\r\n`), content, chunkBytes("\r\n"));
    }
  }
  pieces.push(chunkBytes(`--${boundary}--\r\n`));
  return {
    type,
    length: pieces.reduce((sum, piece) => sum + ("size" in piece ? piece.size : piece.length), 0),
    // Only a browser asks for this, and there no piece is on disk.
    blob: () => new Blob(pieces as BlobPart[]),
    async *open() {
      for (const piece of pieces) {
        if (piece instanceof Uint8Array) yield piece;
        else yield* piece instanceof Blob ? piece.stream() : read(piece);
      }
    },
  };
}

/** No server can read the parts unless the type names their boundary. */
function withBoundary(givenType = "multipart/form-data"): string {
  if (!mediaTypeOf(givenType).startsWith("multipart/")) {
    reportOnce(consoleLog, `A multipart body is sent as multipart/form-data, not as ${givenType}`);
    return withBoundary();
  }
  if (parameterOf(givenType, "boundary")) return givenType;
  return `${givenType.replace(/[; ]+$/, "")}; boundary=x-http-${crypto.randomUUID()}`;
}

/** As browsers write a name (HTML Standard, "multipart/form-data encoding algorithm"). */
function quoted(name: string): string {
  return `"${name.replace(/["\r\n]/g, encodeURIComponent)}"`;
}

async function describe(name: string, part: NonNullable<Part>): Promise<[head: string, Piece]> {
  let head = `Content-Disposition: form-data; name=${quoted(name)}`;
  const isLink = part instanceof URL && part.protocol !== "file:";
  if (typeof part !== "object" || isLink) return [head, chunkBytes(String(part))];
  const file = asFile(name, part);
  const { path, data } = file;
  const ownName = path === undefined ? (data as File).name ?? "blob" : baseName(path);
  const filename = file.filename ?? ownName;
  if (file.filename !== null) head += `; filename=${quoted(filename)}`;
  const type = file.type || (data as Blob | undefined)?.type || await typeOf(filename);
  head += `\r\nContent-Type: ${checkValue("content-type", type)}`;
  if (path !== undefined) return [head, await measure(path)];
  return [head, data instanceof Blob ? data : chunkBytes(data)];
}

function asFile(name: string, part: object): FilePart {
  if (part instanceof Blob || part instanceof Uint8Array) return { data: part };
  if (part instanceof URL) return { path: part };
  const file: FilePart = part;
  if ((file.path === undefined) === (file.data === undefined)) {
    throw new TypeError(`The multipart field "${name}" must be text, a Blob, { path } or { data }`);
  }
  checkOptions("A multipart file", file, FILE_PART);
  return file;
}

async function typeOf(filename: string): Promise<string> {
  const common = commonType(filename);
  if (common) return common;
  const table: { mimeForPath?(path: string): string } = await import("./file-type.ts");
  return table.mimeForPath?.(filename) ?? "application/octet-stream";
}

async function measure(path: string | URL): Promise<OnDisk> {
  const { isFile, size } = await disk().stat(path);
  if (!isFile) throw new TypeError(`Cannot upload "${shown(path)}": it is not a file`);
  return { path, size };
}

async function* read({ path, size }: OnDisk): AsyncGenerator<Bytes> {
  const file = await disk().open(path);
  try {
    let position = 0;
    while (true) {
      const buffer = new Uint8Array(READ_SIZE);
      const count = await file.read(buffer, position);
      position += count;
      if (count === 0 || position > size) break;
      yield buffer.subarray(0, count);
    }
    if (position !== size) throw new Error(`"${shown(path)}" changed while it was being uploaded`);
  } finally {
    await file.close();
  }
}
