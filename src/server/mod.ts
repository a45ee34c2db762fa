/**
 * `Server` alone. With `./router`, it starts sooner than the main entry does.
 *
 * @module
 */

export { type CloseOptions, Server, type ServerOptions, type ThreadOptions } from "./server.ts";
export { isMainThread } from "./threads.ts";
