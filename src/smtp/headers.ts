/** Header lines that fit the 998 characters of RFC 5322 section 2.1.1, whatever they hold. */

import { encodeWord, foldLines } from "nodemailer/lib/mime-funcs";
import MimeNode from "nodemailer/lib/mime-node";
import type { Mailbox } from "./addresses.ts";

const MAX_LINE = 998;
/** Leaves room on a line of 78 for a header's name. */
const ENCODED_WORD = 52;
/** A reader compares these as they are written, so an encoded word would spoil them. */
const IDENTIFIERS = /^(?:(?:resent-)?message-id|in-reply-to|references|content-id)$/i;

/** Whether `line`, once folded at its spaces, fits. */
export function fits(line: string): boolean {
  return foldLines(line).split("\r\n").every((part) => part.length <= MAX_LINE);
}

/** Encoded words (RFC 2047) break anywhere, and a reader joins them with nothing between. */
function breakable(text: string): string {
  return encodeWord(text, "B", ENCODED_WORD);
}

/** `value`, or its encoded form if it has a run that is too long for a line. */
export function foldable(name: string, value: string): string {
  if (fits(`${name}: ${MimeNode.encodeHeaderValue(name, value)}`)) return value;
  if (!IDENTIFIERS.test(name)) return breakable(value);
  throw new TypeError(`${name} holds an id that is too long for a line of ${MAX_LINE} characters`);
}

/** A whole header of addresses, with its line end, or `""` if there are none. */
export function addressHeader(name: string, mailboxes: readonly Mailbox[]): string {
  if (mailboxes.length === 0) return "";
  const values = mailboxes.map((mailbox) => {
    const usual = MimeNode.encodeHeaderValue("To", { ...mailbox });
    if (fits(`${name}: ${usual},`)) return usual;
    const address = MimeNode.encodeHeaderValue("To", { name: "", address: mailbox.address });
    return `${breakable(mailbox.name)} ${address.startsWith("<") ? address : `<${address}>`}`;
  });
  return `${foldLines(`${name}: ${values.join(", ")}`)}\r\n`;
}
