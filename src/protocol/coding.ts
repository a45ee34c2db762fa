import { acceptsEncodings } from "@std/http/negotiation";
import { listOf } from "./fields.ts";

/** Negotiation costs time in proportion to the header, and no real one is near this long. */
const MAX_ACCEPT_ENCODING = 256;

/** The content coding to use, or `undefined` for none. `offered` is in the server's order. */
export function chooseCoding(
  request: Pick<Headers, "get">,
  offered: readonly string[],
): string | undefined {
  const header = request.get("accept-encoding");
  if (!header || header.length > MAX_ACCEPT_ENCODING) return undefined;
  if (header.includes(";") || header.includes("*")) {
    const choice: string | undefined = acceptsEncodings(
      { headers: new Headers({ "accept-encoding": header }) },
      ...offered,
      "identity",
    );
    return choice === "identity" ? undefined : choice;
  }
  // With no weights @std would follow the client's order, and browsers list gzip before br.
  const listed = listOf(header);
  return offered.find((coding) => listed.includes(coding));
}
