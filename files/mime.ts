import { contentType } from "@std/media-types/content-type";

const FIXED = new Map([
  ["html", "text/html; charset=utf-8"],
  ["txt", "text/plain; charset=utf-8"],
  ["md", "text/plain; charset=utf-8"],
  ["css", "text/css; charset=utf-8"],
  ["js", "application/javascript; charset=utf-8"],
  ["json", "application/json; charset=utf-8"],
  ["svg", "image/svg+xml"],
]);

/**
 * The `Content-Type` for a file's extension, in any letter case.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * assertEquals(mimeForPath("site/INDEX.HTML"), "text/html; charset=utf-8");
 * ```
 */
export function mimeForPath(path: string | URL): string {
  const name = path instanceof URL ? path.pathname : path;
  const extension = /\.([^./\\]+)$/.exec(name)?.[1].toLowerCase() ?? "";
  return FIXED.get(extension) ?? contentType(`.${extension}`) ?? "application/octet-stream";
}
