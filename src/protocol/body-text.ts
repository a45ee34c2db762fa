/** The text of a request's body, where a failure to decode is the client's fault. */

import { HttpError } from "./errors.ts";
import { decodeText, TextError } from "./text.ts";

/** Runs `decode`, and turns its `TextError` into a 400 or a 415 about `subject`. */
export function decoding<Value>(subject: string, decode: () => Value): Value {
  try {
    return decode();
  } catch (error) {
    if (!(error instanceof TextError)) throw error;
    throw new HttpError(error.unsupported ? 415 : 400, `${subject} ${error.message}`);
  }
}

export function bodyText(bytes: Uint8Array, contentType: string | null): string {
  return decoding("The body", () => decodeText(bytes, contentType));
}
