/**
 * The whole table of media types, which only a multipart file with no type needs. The `browser`
 * field of package.json leaves this file out of a page's bundle, where a `File` brings its type.
 */

export { mimeForPath } from "../protocol/mime.ts";
