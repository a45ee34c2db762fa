/** Who sent a request, and to which host. */

import { HttpError } from "./errors.ts";
import type { Exchange } from "../exchange/exchange.ts";
import { show } from "../base/options.ts";

// RFC 3986 section 3.2.2, less the comma that joins two Host lines.
const HOST = /^(?:\[[\da-f:.]+\]|[\w.~!$&'()*+;=%-]+)(?::(\d{0,5}))?$/i;
const FORWARDED = /^(?:\[([\da-f:.]+)\](?::\d+)?|([\d.]+)(?::\d+)?|([\da-f:.]+))$/i;

/** Whether `text` is a host with an optional port. */
export function isHost(text: string): boolean {
  const match = HOST.exec(text);
  return match !== null && !(Number(match[1]) > 65535);
}

/** The host and port that the client asked for, in lower case. */
export function requestedHost(request: Request): string {
  return (/^[^/]*\/\/([^/?#]*)/.exec(request.url)?.[1] ?? "").toLowerCase();
}

/** Makes a check that throws a 400 unless the request is for one of `allowed`. */
export function hostFilter(allowed: readonly string[]): (request: Request) => void {
  const rules = allowed.map((rule) => {
    if (isHost(rule)) return rule.toLowerCase();
    throw new TypeError(`allowedHosts takes names such as "*.example.com", not ${show(rule)}`);
  });
  return (request) => {
    const host = requestedHost(request);
    const name = host.replace(/\.?(?::\d*)?$/, "");
    const matches = (rule: string): boolean =>
      rule.startsWith("*.")
        ? name.endsWith(rule.slice(1)) || host.endsWith(rule.slice(1))
        : rule === name || rule === host;
    if (!isHost(host) || !rules.some(matches)) {
      throw new HttpError(400, "This server does not answer for that Host");
    }
  };
}

/** Whether an `Origin` names the host that the request is for. */
export function isOwnOrigin(origin: string, request: Request): boolean {
  // Behind a proxy that ends TLS the scheme is unknown, so the origin's own is assumed.
  const url = URL.parse(origin);
  return url !== null && url.host === URL.parse(`${url.protocol}//${requestedHost(request)}`)?.host;
}

/** One origin, several, `"*"` for any, or a function that decides. */
export type Origins =
  | string
  | RegExp
  | readonly (string | RegExp)[]
  | ((origin: string) => boolean);

/** Makes a test for `origins`, and throws for a string that no browser would send. */
export function originTest(origins: Origins): (origin: string) => boolean {
  if (typeof origins === "function") return (origin) => origins(origin) === true;
  const rules = [origins].flat().map((rule) => {
    if (rule instanceof RegExp || rule === "*" || rule === "null") return rule;
    const url = URL.parse(rule);
    if (url?.host && !url.host.includes("*") && url.pathname.length <= 1) {
      return `${url.protocol}//${url.host}`;
    }
    throw new TypeError(`An origin looks like "https://app.example.com", not ${show(rule)}`);
  });
  return (origin) =>
    rules.some((rule) =>
      typeof rule === "string" ? rule === "*" || rule === origin : origin.search(rule) !== -1
    );
}

/** The client's address. Each trusted proxy has added the address that it saw to the right. */
export function clientAddress(exchange: Exchange): string {
  let address = exchange.peer;
  const hops = exchange.place.settings.trustProxy;
  if (hops > 0) {
    const seen = exchange.headers.get("x-forwarded-for")?.split(",").slice(-hops) ?? [];
    for (const entry of seen.reverse()) {
      const match = FORWARDED.exec(entry.trim());
      if (!match || !/[.:]/.test(entry) || entry.length > 64) break;
      address = match[1] ?? match[2] ?? match[3];
    }
  }
  return address.replace(/^::ffff:(?=\d+\.)/i, "");
}

/** The origin at which a listener can be reached from its own machine. */
export function originOf(scheme: string, hostname: string, port: number): string {
  const host = hostname === "0.0.0.0" ? "127.0.0.1" : hostname === "::" ? "::1" : hostname;
  return `${scheme}://${host.includes(":") ? `[${host}]` : host}:${port}`;
}
