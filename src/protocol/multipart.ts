/**
 * `multipart/form-data` (RFC 7578). Deno's own parser drops the last part of a body that is cut
 * short without an error, and misreads the unquoted and encoded names that .NET sends.
 */

import { decoding } from "./body-text.ts";
import { type Bytes, latin1Bytes } from "../base/bytes.ts";
import { HttpError } from "./errors.ts";
import { show } from "../base/options.ts";
import { decodeEscapes, decoderFor, decodeText, decodeWith, parameterOf } from "./text.ts";

const LF = 0x0a;
const CR = 0x0d;
const DASH = 0x2d;
const MAX_PART_HEAD = 16 * 1024;

function malformed(fault: string): HttpError {
  return new HttpError(400, `The multipart body ${fault}`);
}

export function* readParts(
  bytes: Bytes,
  contentType: string | null,
): Generator<[string, string | File]> {
  const boundary = parameterOf(contentType, "boundary");
  if (!boundary) throw malformed("has no boundary in its Content-Type");
  const delimiter = new TextEncoder().encode(`--${boundary}`);
  const hasMark = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
  let line = findDelimiter(bytes, delimiter, hasMark ? 3 : 0);
  if (!line) throw malformed(`does not contain its boundary ${show(boundary)}`);
  // The first line shows whether line ends are CRLF, or LF as in a body written by hand.
  const lineEnd = bytes[line.end - 2] === CR ? 2 : 1;
  let charset = parameterOf(contentType, "charset");
  while (!line.last) {
    const start: number = line.end;
    line = findDelimiter(bytes, delimiter, start);
    if (!line) throw malformed("ends before its closing boundary");
    const end = line.start - (lineEnd === 2 && bytes[line.start - 2] === CR ? 2 : 1);
    const field = readPart(bytes.subarray(start, line.start), end - start, charset);
    // Section 4.6.
    if (field[0] === "_charset_" && typeof field[1] === "string") charset = field[1];
    yield field;
  }
}

/** The first delimiter line from `from` on, which is the start of a line. */
function findDelimiter(
  bytes: Bytes,
  delimiter: Uint8Array,
  from: number,
): { start: number; end: number; last: boolean } | undefined {
  for (let start = from; start < bytes.length; start = bytes.indexOf(LF, start) + 1 || Infinity) {
    let matched = 0;
    while (matched < delimiter.length && bytes[start + matched] === delimiter[matched]) matched++;
    if (matched < delimiter.length) continue;
    let end = start + matched;
    const last = bytes[end] === DASH && bytes[end + 1] === DASH;
    if (last) end += 2;
    while (bytes[end] === 0x20 || bytes[end] === 0x09 || bytes[end] === CR) end++;
    if (bytes[end] === LF || (last && end === bytes.length)) return { start, end: end + 1, last };
  }
  return undefined;
}

function readPart(part: Bytes, end: number, charset = "utf-8"): [string, string | File] {
  let headEnd = 0;
  while (part[headEnd] !== LF && !(part[headEnd] === CR && part[headEnd + 1] === LF)) {
    headEnd = part.indexOf(LF, headEnd) + 1;
    if (headEnd === 0) throw malformed("has a part with no blank line after its headers");
    if (headEnd > MAX_PART_HEAD) throw malformed(`has over ${MAX_PART_HEAD} bytes of part headers`);
  }
  const content = part.subarray(part.indexOf(LF, headEnd) + 1, end);
  const head = decoding(
    "The header of a multipart field",
    () => decodeWith(decoderFor(charset), part.subarray(0, headEnd)),
  ).replace(/\r?\n[ \t]/g, " ");
  const disposition = /^content-disposition:([^\r\n]*)/im.exec(head)?.[1] ?? null;
  const type = /^content-type:([^\r\n]*)/im.exec(head)?.[1].trim();
  const name = nameParameter(disposition, "name");
  if (name === undefined) throw malformed("has a part with no name");
  const coding = /^content-transfer-encoding:[ \t]*(base64|quoted-printable)/im.exec(head)?.[1];
  if (coding) throw new HttpError(415, `The field ${show(name)} is in ${coding}: send it as it is`);

  const filename = nameParameter(disposition, "filename");
  if (filename !== undefined) {
    return [name, new File([content], filename, { type: type ?? "application/octet-stream" })];
  }
  const declared = parameterOf(type ?? null, "charset") ?? charset;
  return [
    name,
    decoding(`The field ${show(name)}`, () => decodeText(content, `;charset=${declared}`)),
  ];
}

/** A name as browsers (escaped quotes), .NET (RFC 2047) or other clients (RFC 8187) write it. */
function nameParameter(disposition: string | null, key: string): string | undefined {
  return decoding(`The ${key} of a multipart field`, () => {
    const extended = /^([\w-]+)'[\w-]*'(.*)$/.exec(parameterOf(disposition, `${key}*`) ?? "");
    if (extended) return decodeEscapes(extended[2], decoderFor(extended[1]));
    const value = parameterOf(disposition, key);
    const word = /^=\?([\w-]+)\?b\?((?:[a-z\d+/]{4})*(?:[a-z\d+/]{2}[a-z\d+/=]=)?)\?=$/i
      .exec(value ?? "");
    if (!word) return value?.replace(/%(?:22|0D|0A)/g, decodeURIComponent);
    return decodeWith(decoderFor(word[1]), latin1Bytes(atob(word[2])));
  });
}
