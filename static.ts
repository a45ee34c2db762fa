/**
 * Static files, with validators, ranges and a memory cache, confined to their root.
 *
 * @module
 */

export type { FileCacheOptions } from "./files/cache.ts";
export { mimeForPath } from "./files/mime.ts";
export {
  handleStatic,
  type HandleStaticOptions,
  serveStatic,
  type StaticOptions,
} from "./static/serve.ts";
