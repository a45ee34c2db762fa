/** Form bodies. */

import { bodyText, decoding } from "./body-text.ts";
import type { Bytes } from "../base/bytes.ts";
import { HttpError } from "./errors.ts";
import { readParts } from "./multipart.ts";
import { show } from "../base/options.ts";
import { decodeEscapes, decoderFor, mediaTypeOf, parameterOf } from "./text.ts";

/** A field costs far more memory than its few bytes on the wire. */
const MAX_FIELDS = 100_000;

export const URL_ENCODED = "application/x-www-form-urlencoded";
export const MULTIPART = "multipart/form-data";

export function bodyForm(bytes: Bytes, contentType: string | null): FormData {
  const type = mediaTypeOf(contentType);
  if (type !== URL_ENCODED && type !== MULTIPART) {
    const sent = type ? `not ${show(type)}` : "but the body has no Content-Type";
    throw new HttpError(415, `A form is ${URL_ENCODED} or ${MULTIPART}, ${sent}`);
  }
  const form = new FormData();
  let count = 0;
  for (const [name, value] of (type === MULTIPART ? readParts : readPairs)(bytes, contentType)) {
    if (++count > MAX_FIELDS) throw new HttpError(413, `The form has over ${MAX_FIELDS} fields`);
    form.append(name, value);
  }
  return form;
}

/** Unlike `URLSearchParams`, this honours a declared charset and refuses bytes that do not fit. */
function* readPairs(bytes: Bytes, contentType: string | null): Generator<[string, string]> {
  // An encoder escapes line ends, so a last one comes from the file that held the body.
  const text = bodyText(bytes, contentType).replace(/\r?\n$|\r$/, "");
  const declared = parameterOf(contentType, "charset") ||
    /(?:^|&)_charset_=([\w-]+)/.exec(text)?.[1];
  // Escapes in a UTF-16 form stand for UTF-8 (URL Standard, "get an output encoding").
  const charset = !declared || /^(?:utf-16|unicode|ucs-2)/i.test(declared) ? "utf-8" : declared;
  const decoder = decoding("The form", () => decoderFor(charset));
  for (const [pair] of text.matchAll(/[^&]+/g)) {
    const equals = pair.includes("=") ? pair.indexOf("=") : pair.length;
    const decode = (part: string): string => decodeEscapes(part.replaceAll("+", " "), decoder);
    yield decoding(
      `The form field ${show(pair.slice(0, Math.min(equals, 40)))}`,
      () => [decode(pair.slice(0, equals)), decode(pair.slice(equals + 1))],
    );
  }
}
