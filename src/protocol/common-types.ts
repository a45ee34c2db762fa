/** The media types that need no table of 200 KB. */

const COMMON = new Map([
  ["html", "text/html; charset=utf-8"],
  ["txt", "text/plain; charset=utf-8"],
  ["md", "text/plain; charset=utf-8"],
  ["css", "text/css; charset=utf-8"],
  ["js", "application/javascript; charset=utf-8"],
  ["json", "application/json; charset=utf-8"],
  ["svg", "image/svg+xml"],
]);

/** In lower case, and without its dot. */
export function extensionOf(path: string): string {
  return /\.([^./\\]+)$/.exec(path)?.[1].toLowerCase() ?? "";
}

export function commonType(path: string): string | undefined {
  return COMMON.get(extensionOf(path));
}
