/**
 * Sessions, in an encrypted cookie or in a store.
 *
 * ```ts
 * import { Router } from "@x/http";
 * import { session } from "@x/http/session";
 *
 * new Router()
 *   .use(session<{ visits: number }>({ secret: crypto.randomUUID() }))
 *   .get("/", (req) => {
 *     const { data } = req.state.session;
 *     data.visits = (data.visits ?? 0) + 1;
 *     return `Visit ${data.visits}`;
 *   });
 * ```
 *
 * @module
 */

export { session } from "./middleware.ts";
export type { SessionOptions } from "./options.ts";
export type { Session } from "./session.ts";
export type { SessionStore } from "./store.ts";
