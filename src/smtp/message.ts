/** A mail as MIME. Only checked text and bytes reach nodemailer, which would read `{ path }`. */

import { Buffer } from "node:buffer";
import addressparser from "nodemailer/lib/addressparser";
import MailComposer from "nodemailer/lib/mail-composer";
import { checkName } from "../protocol/fields.ts";
import { Html } from "../base/html.ts";
import { show } from "../base/options.ts";
import { type Attachment, loadAttachments } from "./attachments.ts";

/** Text such as `"Name <name@example.com>"`, which may be a list, or a name and an address apart. */
export type MailAddress = string | { name?: string; address: string };

/** Who a mail is for, and what it is about. It needs one of `to`, `cc` and `bcc`. */
export interface MailHeaders {
  /** Recipients. */
  to?: MailAddress | readonly MailAddress[];
  /** Recipients of a copy. */
  cc?: MailAddress | readonly MailAddress[];
  /** Recipients that the message does not name. */
  bcc?: MailAddress | readonly MailAddress[];
  /** Where answers go. */
  replyTo?: MailAddress | readonly MailAddress[];
  /** Default: the client's identity. */
  from?: MailAddress;
  /** A line break in it becomes a space. */
  subject?: string;
  /** Further headers. A line break in a value becomes a space. */
  headers?: Record<string, string | readonly string[]>;
}

/** Plain text, or alternatives by media type, such as `text/plain` and `text/html`. */
export type MailBody = string | Record<string, string | { toJSON(): string }>;

/** A mail that is ready to be sent. */
export interface Composed {
  readonly messageId: string;
  readonly from: string;
  readonly to: string[];
  readonly bytes: Uint8Array;
}

const FIELDS = ["to", "cc", "bcc", "replyTo", "from", "subject", "headers"];
/** As a custom header, these would add a recipient or break the structure. */
const RESERVED =
  /^(?:to|cc|bcc|from|reply-to|subject|mime-version|content-type|content-transfer-encoding)$/;
const MEDIA_TYPE = /^text\/[\w.+-]+(?:; *[\w-]+=[\w.-]+)*$/i;

/** Throws rather than drop, mend or split an address that is not one. */
export function parseAddresses(
  field: string,
  given: MailAddress | readonly MailAddress[] | undefined,
): { name: string; address: string }[] {
  return [given ?? []].flat().flatMap((item) => {
    const text = typeof item === "string" ? item : item?.address;
    const refuse = (why: string): Error => new TypeError(`${field}: ${show(text)} ${why}`);
    if (typeof text !== "string") throw refuse("is not an address");
    if (/\p{Cc}/u.test(text.trim())) throw refuse("holds a line break or a control character");
    const parsed = typeof item === "string"
      ? addressparser(item, { flatten: true })
      : [{ name: oneLine(`${field}.name`, item.name ?? ""), address: text.trim() }];
    const valid = /^(?:"[^"<>]+"|[^\s@<>,;:"]+)@(?:\[[\w.:]+\]|[^\s@<>,;:"]+)$/;
    return parsed.map(({ name, address = "" }) => {
      if (valid.test(address)) return { name, address };
      throw refuse('is not an address such as "Name <name@example.com>"');
    });
  });
}

function oneLine(field: string, value: unknown): string {
  if (typeof value === "string" || typeof value === "number") {
    return String(value).replace(/[^\P{Cc}\t]+/gu, " ");
  }
  throw new TypeError(`${field} must be text, not ${show(value)}`);
}

function alternativesOf(body: MailBody): { contentType: string; content: string }[] {
  if (typeof body === "string") return alternativesOf({ "text/plain": body });
  if (body instanceof Html) return alternativesOf({ "text/html": body });
  if (typeof body !== "object" || body === null) {
    throw new TypeError('A body is text, or { "text/plain": …, "text/html": … }');
  }
  // RFC 2046 section 5.1.4: readers show the last one that they can, so the plainest goes first.
  return Object.entries(body)
    .sort(([a], [b]) => Number(/^text\/plain/i.test(b)) - Number(/^text\/plain/i.test(a)))
    .map(([type, content]) => {
      if (!MEDIA_TYPE.test(type)) {
        throw new TypeError(`A body's keys are types such as "text/html", not ${show(type)}`);
      }
      if (typeof content !== "string" && !(content instanceof Html)) {
        throw new TypeError(`The ${type} body must be text: attach a file through files`);
      }
      const bare = type.replace(/; *charset=[^;]*/i, "");
      return { contentType: `${bare}; charset=utf-8`, content: String(content) };
    });
}

export async function compose(
  identity: MailAddress,
  head: MailHeaders,
  body: MailBody,
  files: readonly (string | URL | Attachment)[],
  maxBytes: number,
): Promise<Composed> {
  const stray = Object.keys(head).find((key) => !FIELDS.includes(key));
  if (stray !== undefined) {
    throw new TypeError(`A mail takes ${FIELDS.join(", ")}: put ${show(stray)} in headers`);
  }
  const [to, cc, bcc, replyTo] = (["to", "cc", "bcc", "replyTo"] as const)
    .map((field) => parseAddresses(field, head[field]));
  if (to.length + cc.length + bcc.length === 0) throw new TypeError("A mail needs to, cc or bcc");
  const from = parseAddresses("from", head.from ?? identity);
  if (from.length !== 1) throw new TypeError("from must be one address");
  const headers = Object.entries(head.headers ?? {}).flatMap(([key, values]) => {
    if (RESERVED.test(checkName(key))) throw new TypeError(`${key} cannot be set through headers`);
    return [values].flat().map((value) => ({ key, value: oneLine(key, value) }));
  });

  const some = <Item>(list: Item[]): Item[] | undefined => list.length > 0 ? list : undefined;
  const message = new MailComposer({
    from: from[0],
    to: some(to),
    cc: some(cc),
    bcc: some(bcc),
    replyTo: some(replyTo),
    subject: oneLine("subject", head.subject ?? ""),
    headers,
    alternatives: alternativesOf(body),
    attachments: (await loadAttachments(files, maxBytes)).map(({ content, ...rest }) => ({
      ...rest,
      content: Buffer.from(content.buffer, content.byteOffset, content.length),
    })),
    disableFileAccess: true,
    disableUrlAccess: true,
  }).compile();
  const envelope = message.getEnvelope();
  return {
    messageId: message.messageId(),
    from: String(envelope.from),
    to: envelope.to,
    bytes: await message.build(),
  };
}
