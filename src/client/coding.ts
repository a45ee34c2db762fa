/** Whether the `Content-Encoding` of a reply is still to be undone. */

import { mediaTypeOf } from "../protocol/text.ts";
import { undecodedFormat } from "../runtime/fetching.ts";

export type Format = "gzip" | "deflate";

/** A server that labels these as gzip is describing the file, and not how it travels. */
const ARCHIVE_NAME = /\.(?:gz|gzip|tgz|svgz)$/i;
const ARCHIVE_TYPE = /^application\/(?:octet-stream|.*(?:tar|gzip|tgz))$/;

export function isArchiveName(path: string | URL): boolean {
  return ARCHIVE_NAME.test(String(path));
}

/** The format that the body still has to be decoded from, if any. */
export function formatOf(headers: Headers): Format | undefined {
  const format = undecodedFormat(headers.get("content-encoding") ?? "");
  if (format === "gzip" && ARCHIVE_TYPE.test(mediaTypeOf(headers.get("content-type")))) {
    return undefined;
  }
  return format;
}
