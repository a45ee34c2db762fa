import { accepts } from "@std/http/negotiation";

/** Negotiation costs time in proportion to the header, and no real one is near this long. */
const MAX_ACCEPT = 1024;

/** The best of `offered` for an `Accept` header (RFC 9110 section 12.5.1). The first wins a tie. */
export function chooseType<Type extends string>(
  header: string | null,
  offered: readonly Type[],
): Type | undefined {
  if (!header || header === "*/*" || header.length > MAX_ACCEPT) return offered[0];
  // A client that adds a charset means no other type, but @std would match it with none.
  const accept = header.replace(/;[ \t]*charset=[^;,]*/gi, "");
  return accepts({ headers: new Headers({ accept }) }, ...offered) as Type | undefined;
}
