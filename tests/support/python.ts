/** Real peers from Python: `wsgiref`, httpbin and aiosmtpd, each on a free loopback port. */

import { privileged } from "./permissions.ts";
import { freePort, projectPath, startProgram, until } from "./process.ts";

/** Debian installs its Python packages for this interpreter alone. */
const PYTHON = "/usr/bin/python3";

function hasModule(name: string) {
  if (!privileged) return false;
  const code = `import importlib.util as u, sys; sys.exit(u.find_spec("${name}") is None)`;
  try {
    return new Deno.Command(PYTHON, { args: ["-c", code] }).outputSync().success;
  } catch {
    return false;
  }
}

export const hasWsgiref = hasModule("wsgiref");
export const hasHttpbin = hasModule("httpbin");
export const hasAiosmtpd = hasModule("aiosmtpd");

function startPeer(peer: string, settings: object = {}) {
  const port = freePort();
  const script = projectPath("tests/support/peers.py");
  return startProgram(PYTHON, ["-uB", script, peer, String(port), JSON.stringify(settings)], port);
}

/** What the application of `startWsgiref` answers, as JSON. */
export interface WsgiEcho {
  method: string;
  /** Decoded, as WSGI gives it. */
  path: string;
  query: string;
  /** With names in lower case. */
  headers: Record<string, string>;
  /** How many bytes it read. Like any WSGI application, it goes by `Content-Length` alone. */
  length: number;
  sha256: string;
  /** The first 64 KiB, as Latin-1. */
  body: string;
}

/** Python's own WSGI server, with an application that answers a `WsgiEcho`. */
export function startWsgiref() {
  return startPeer("wsgiref");
}

/** httpbin on Werkzeug's server. It answers 501 to a chunked body. */
export function startHttpbin() {
  return startPeer("httpbin");
}

/** A message as aiosmtpd took it. */
export interface Mail {
  from: string;
  to: string[];
  /** The parameters of `MAIL FROM`, such as `SMTPUTF8`. */
  options: string[];
  /** The message, as Latin-1. */
  data: string;
  /** The subject, as Python's `email` package decodes it. */
  subject: string;
}

/**
 * aiosmtpd, which keeps what it is sent. With `smtputf8` it offers that extension. With `tls` it
 * takes no mail in the clear, and `pem` is the file of its key and certificate.
 */
export async function startAiosmtpd(
  settings: { smtputf8?: boolean; tls?: "starttls" | "implicit"; pem?: string } = {},
) {
  const server = await startPeer("aiosmtpd", settings);
  const taken = (): Mail[] =>
    server.output().split("\n").slice(0, -1)
      .filter((line) => line.startsWith("{"))
      .map((line) => JSON.parse(line));
  return {
    ...server,
    url: `${settings.tls === "implicit" ? "smtps" : "smtp"}://127.0.0.1:${server.port}`,
    /** Every message so far, once there are at least `count`. */
    async mails(count = 1) {
      await until(() => taken().length >= count, `${count} mails`);
      return taken();
    },
  };
}
