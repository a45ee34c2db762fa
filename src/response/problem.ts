/** Errors as answers. */

import { accepts } from "@std/http/negotiation";
import { type Draft, TEXT, toJson } from "./draft.ts";
import { HttpError, reasonPhrase } from "../protocol/errors.ts";
import type { Exchange } from "../exchange/exchange.ts";

const PROBLEM = "application/problem+json";

/** An error that is always sent as a problem document, with members of its own. */
export class Problem extends HttpError {
  constructor(status: number, message: string, readonly members: Record<string, unknown>) {
    super(status, message, { details: members.errors });
  }
}

/** Withdraws what a failed handler had prepared, and sets the status and headers of `error`. */
export function prepareFailure(draft: Draft, error: unknown): void {
  draft.reset();
  const { fields } = draft;
  // A lifetime that was meant for the success must not make the failure stick.
  if (/max-?age=0*[1-9]|immutable/i.test(fields.get("cache-control") ?? "")) {
    fields.delete("cache-control");
  }
  draft.status = error instanceof HttpError ? error.status : 500;
  if (error instanceof HttpError) {
    for (const [name, value] of error.headers) {
      if (name === "set-cookie") fields.append(name, value);
      else fields.set(name, value);
    }
  }
}

/** Answers with text, or with a problem (RFC 9457) if the client prefers JSON. */
export function giveFailure(exchange: Exchange, draft: Draft, error: unknown): void {
  prepareFailure(draft, error);
  const { status } = draft;
  const title = reasonPhrase(status);
  const { message, details } = error instanceof HttpError
    ? error
    : { message: title, details: undefined };
  if (!(error instanceof Problem) && (draft.switched || !prefersJson(exchange))) {
    return draft.give(message, TEXT);
  }
  const members = error instanceof Problem ? error.members : { details };
  const problem = { type: "about:blank", title, status, detail: message };
  try {
    draft.give(toJson({ ...problem, ...members }), PROBLEM);
  } catch (cause) {
    exchange.report("the details of an HttpError are not JSON", cause);
    draft.give(toJson(problem), PROBLEM);
  }
}

/** Negotiation costs time in proportion to the header, and no real one is near this long. */
const MAX_ACCEPT = 1024;

function prefersJson({ headers }: Exchange): boolean {
  const accept = headers.get("accept") ?? "";
  if (accept.length > MAX_ACCEPT || !/json/i.test(accept)) return false;
  const type = accepts({ headers }, "text/plain", "text/html", PROBLEM, "application/json");
  return type?.endsWith("json") ?? false;
}
