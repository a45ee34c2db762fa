/** One SMTP session, which nodemailer speaks over a socket that is always closed afterwards. */

import { Buffer } from "node:buffer";
import { connect, isIPv6 } from "node:net";
import SMTPConnection, { type SMTPConnectionAuth } from "nodemailer/lib/smtp-connection";
import { printable } from "../base/log.ts";
import { SmtpError, type SmtpStage } from "./error.ts";
import type { Composed } from "./message.ts";

export interface Account {
  readonly host: string;
  readonly port: number;
  /** TLS from the start. */
  readonly secure: boolean;
  readonly requireTls: boolean;
  readonly username: string;
  readonly password: string | undefined;
  readonly accessToken: string | undefined;
  readonly caCerts: readonly string[];
  readonly timeout: number;
}

interface Failure extends Error {
  code?: string;
  command?: string;
  response?: string;
}

const STAGES: Record<string, SmtpStage | undefined> = {
  "STARTTLS": "tls",
  "MAIL FROM": "sender",
  "RCPT TO": "recipients",
};
/** The mail has been accepted by then, so the server's goodbye is not worth a long wait. */
const QUIT_MS = 1000;

export async function deliver(
  account: Account,
  { from, to, bytes }: Composed,
): Promise<{ accepted: string[]; rejected: string[] }> {
  const { host, port, secure, caCerts, timeout } = account;
  const socket = connect({ host, port });
  let session: SMTPConnection | undefined;
  let stage: SmtpStage = "connect";
  let fail: (error: unknown) => void = () => {};
  /** Awaits one callback, an error of the connection, or `ms` milliseconds if they are given. */
  const step = <Value>(
    start: (done: (error?: unknown, value?: Value) => void) => void,
    ms?: number,
  ): Promise<Value> => {
    let timer: ReturnType<typeof setTimeout> | undefined;
    return new Promise<Value>((resolve, reject) => {
      fail = reject;
      if (ms) {
        timer = setTimeout(() => reject(Object.assign(new Error(), { code: "ETIMEDOUT" })), ms);
      }
      start((error, value) => error ? reject(error) : resolve(value!));
    }).finally(() => clearTimeout(timer));
  };
  socket.on("error", (error) => fail(error));

  try {
    await step((done) => socket.once("connect", done), timeout);
    const local = socket.localAddress ?? "127.0.0.1";
    const smtp = session = new SMTPConnection({
      connection: socket,
      host,
      port,
      secure,
      requireTLS: account.requireTls,
      // RFC 5321 section 4.1.3. The machine's name would need a further permission.
      name: `[${isIPv6(local) ? "IPv6:" : ""}${local}]`,
      // Reading the usual authorities, to add these to them, would also need a further permission.
      tls: { rejectUnauthorized: true, ...(caCerts.length > 0 && { ca: [...caCerts] }) },
      connectionTimeout: timeout,
      greetingTimeout: timeout,
      socketTimeout: timeout,
      socketCloseTimeout: 0,
    });
    smtp.on("error", (error) => fail(error));
    // An error that explains the end comes first, or within this turn.
    smtp.on("end", () => queueMicrotask(() => fail(new Error("The server closed the connection"))));
    await step((done) => smtp.connect(done));
    const login = loginOf(account);
    if (login) {
      stage = "auth";
      await step((done) => smtp.login(login, done));
    }
    stage = "data";
    const envelope = { from, to, size: bytes.length };
    const { accepted, rejected } = await step<{ accepted: string[]; rejected: string[] }>((done) =>
      smtp.send(envelope, bytes as Buffer, done)
    );
    await step(() => smtp.quit(), Math.min(timeout, QUIT_MS)).catch(() => {});
    return { accepted, rejected };
  } catch (error) {
    throw explain(error as Failure, stage, account);
  } finally {
    session?.close();
    socket.destroy();
  }
}

function loginOf(
  { username: user, password, accessToken }: Account,
): SMTPConnectionAuth | undefined {
  if (accessToken === undefined) {
    return password === undefined ? undefined : { user, pass: password };
  }
  // nodemailer's own XOAuth2 class can also fetch tokens, and needs more permissions for that.
  const oauth2 = {
    getToken: (_renew: boolean, done: (error: null, token: string) => void) =>
      done(null, accessToken),
    buildXOAuth2Token: (token: string) =>
      Buffer.from(`user=${user}\x01auth=Bearer ${token}\x01\x01`).toString("base64"),
  };
  return { user, oauth2: oauth2 as unknown as SMTPConnectionAuth["oauth2"] };
}

function explain(cause: Failure, reached: SmtpStage, account: Account): SmtpError {
  const { code, command = "", response: reply, message } = cause;
  const { host, port, secure, timeout } = account;
  const notTls = /wrong version|corrupt message|InvalidContentType|packet length/i.test(message);
  const untrusted = /certificate|UnknownIssuer/i.test(message);
  const isTls = code === "ETLS" || (reached === "connect" && (notTls || untrusted));
  const stage = isTls ? "tls" : STAGES[command] ?? reached;
  let why = message;
  if (secure && notTls) {
    why = "the port does not speak TLS from the start, as smtps: needs. For STARTTLS use smtp:";
  } else if (reply && account.requireTls && (command === "STARTTLS" || command === "EHLO")) {
    why = `the server has no STARTTLS, and without allowPlaintext no password is sent (${reply})`;
  } else if (code === "ETIMEDOUT") {
    why = `timed out after ${timeout} ms of silence`;
    if (!secure && /greeting/i.test(message)) why += ". If the port speaks TLS at once, use smtps:";
  } else if (isTls && untrusted) why += ". To trust a private authority, pass caCerts";
  else if (/Requires net access/.test(message)) why = "run with -N (--allow-net)";
  const text = printable(`Mail through ${host}:${port} failed at ${stage}: ${why}`);
  return new SmtpError(stage, text, { reply, cause });
}
