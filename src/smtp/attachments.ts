/** The one place where a mail reads a file. */

import { checkValue } from "../protocol/fields.ts";
import { show } from "../base/options.ts";
import { chunkBytes } from "../base/stream.ts";
import { baseName } from "../files/paths.ts";

/** A file of a mail. */
export interface Attachment {
  /** A file on disk. Give this or `data`. */
  path?: string | URL;
  /** The content. */
  data?: string | Uint8Array | Blob;
  /** Default: the file's own name. */
  filename?: string;
  /** Default: that of the `Blob`, else by the name's extension. */
  type?: string;
  /** Makes it an inline image, which the HTML body shows with `<img src="cid:…">`. */
  cid?: string;
}

interface Loaded {
  content: Uint8Array;
  filename: string | undefined;
  contentType: string | undefined;
  cid: string | undefined;
}

export async function loadAttachments(
  files: readonly (string | URL | Attachment)[],
  maxBytes: number,
): Promise<Loaded[]> {
  const loaded: Loaded[] = [];
  let total = 0;
  const count = (size: number): void => {
    if ((total += size) <= maxBytes) return;
    throw new RangeError(`The files of the mail are over maxBytes (${maxBytes})`);
  };
  for (const file of files) {
    const given: Attachment = typeof file === "string" || file instanceof URL
      ? { path: file }
      : file instanceof Blob
      ? { data: file }
      : file;
    const { path, data, cid } = given;
    if ((path === undefined) === (data === undefined)) {
      throw new TypeError("Each of files is a path, { path } or { filename, data }");
    }
    if (cid !== undefined && !/^[!-;=?-~]+$/.test(cid)) {
      throw new TypeError(`A cid is ASCII with no space or angle bracket, not ${show(cid)}`);
    }
    let bytes: Uint8Array;
    if (path !== undefined) {
      const { isFile, size } = await Deno.stat(path);
      if (!isFile) throw new TypeError(`Cannot attach "${path}": it is not a file`);
      count(size);
      bytes = await Deno.readFile(path);
    } else if (data instanceof Blob) {
      count(data.size);
      bytes = await data.bytes();
    } else count((bytes = chunkBytes(data)).length);
    const own = path === undefined ? (data as File).name : baseName(path);
    const type = given.type || (data as Blob | undefined)?.type;
    loaded.push({
      content: bytes,
      filename: (given.filename ?? own)?.replace(/\p{Cc}/gu, "_"),
      contentType: type ? checkValue("content-type", type) : undefined,
      cid,
    });
  }
  return loaded;
}
