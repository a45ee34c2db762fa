/** The WebSocket handshake (RFC 6455 section 4.2), and the life of the socket after it. */

import { isOwnOrigin, type Origins, originTest } from "../protocol/hosts.ts";
import { Upgrade } from "./draft.ts";
import { HttpError } from "../protocol/errors.ts";
import type { Exchange } from "../exchange/exchange.ts";
import { listOf } from "../protocol/fields.ts";
import { atLeast, show } from "../base/options.ts";

/** Options of `res.upgrade`. */
export interface UpgradeOptions {
  /** Other origins whose pages may connect. Default: none. */
  origin?: Origins;
  /** The subprotocol to agree to, if the client offers it. */
  protocol?: string;
  /** Milliseconds of silence before a ping, and then for its pong. Default: 30,000; 0 is never. */
  idleTimeout?: number;
}

/** Checks the handshake now, and leaves the switch for when the answer is final. */
export function prepareUpgrade(
  exchange: Exchange,
  onOpen: (socket: WebSocket) => unknown,
  { origin = [], protocol, idleTimeout = 30_000 }: UpgradeOptions,
): Upgrade {
  checkHandshake(exchange, originTest(origin));
  const offered = exchange.headers.get("sec-websocket-protocol")?.split(/ *, */) ?? [];
  const seconds = Math.ceil(atLeast(0, "idleTimeout", idleTimeout) / 1000);
  return new Upgrade(() => {
    exchange.preserve();
    const { socket, response } = Deno.upgradeWebSocket(exchange.request, { idleTimeout: seconds });
    if (protocol && offered.includes(protocol)) {
      response.headers.set("sec-websocket-protocol", protocol);
    }
    attend(exchange, socket, onOpen);
    return response;
  });
}

function checkHandshake(exchange: Exchange, allows: (origin: string) => boolean): void {
  const { headers, info, request } = exchange;
  if (
    exchange.method !== "GET" || !listOf(headers.get("upgrade")).includes("websocket") ||
    !listOf(headers.get("connection")).includes("upgrade") ||
    (headers.get("sec-websocket-version") ?? "13") !== "13"
  ) {
    throw new HttpError(426, "This address takes WebSocket connections only", {
      headers: { upgrade: "websocket", "sec-websocket-version": "13" },
    });
  }
  const origin = headers.get("origin");
  if (origin !== null && !isOwnOrigin(origin, request) && !allows(origin)) {
    throw new HttpError(403, `Pages of ${show(origin)} may not open this WebSocket`);
  }
  if (!headers.has("sec-websocket-key")) throw new HttpError(400, "Sec-WebSocket-Key is missing");
  if (info?.connection) throw new HttpError(501, "A WebSocket needs a server on Deno.serve");
}

function attend(
  exchange: Exchange,
  socket: WebSocket,
  onOpen: (socket: WebSocket) => unknown,
): void {
  const close = (code: number, reason: string): void => {
    if (socket.readyState === WebSocket.OPEN) socket.close(code, reason);
  };
  const guard = async (run: () => unknown): Promise<void> => {
    try {
      await run();
    } catch (error) {
      exchange.report("a WebSocket callback threw", error);
      close(1011, "Internal error");
    }
  };
  socket.addEventListener("open", (event) => {
    event.stopImmediatePropagation();
    let forget: (() => void) | undefined = undefined;
    socket.addEventListener("close", () => {
      forget?.();
      exchange.abort();
    });
    guardListeners(socket, guard);
    // The callback gets an open socket, and an `open` listener that it adds still hears of it.
    guard(() => onOpen(socket));
    queueMicrotask(() => {
      socket.dispatchEvent(new Event("open"));
      forget = exchange.owner?.atShutdown(() => close(1001, "The server is shutting down"));
    });
  }, { once: true });
}

/** A throw in an event listener ends the process, and one bad message could cause it. */
function guardListeners(socket: WebSocket, guard: (run: () => unknown) => unknown): void {
  const wrappers = new WeakMap<object, EventListener>();
  const wrap = (listener: EventListenerOrEventListenerObject): EventListener => {
    const wrapper = wrappers.get(listener) ?? ((event) => {
      guard(() =>
        typeof listener === "function" ? listener.call(socket, event) : listener.handleEvent(event)
      );
    });
    wrappers.set(listener, wrapper);
    return wrapper;
  };
  for (const method of ["addEventListener", "removeEventListener"] as const) {
    const original = (socket as EventTarget)[method].bind(socket);
    (socket as EventTarget)[method] = (type, listener, options) =>
      original(type, listener && wrap(listener), options);
  }
  for (const type of ["open", "message", "error", "close"]) {
    let handler: EventListener | null = null;
    socket.addEventListener(type, (event) => handler?.call(socket, event));
    Object.defineProperty(socket, `on${type}`, { get: () => handler, set: (to) => handler = to });
  }
}
