/** Where the `fetch` of one runtime differs from that of another. */

interface Page {
  navigator?: { userAgent?: string };
  document?: { baseURI: string };
  location?: { href: string };
}

const onDeno = typeof Deno !== "undefined";

/** A browser hides redirects, and sends a streamed body only over HTTP/2, if at all. */
export function inBrowser(): boolean {
  return !onDeno && (globalThis as Page).navigator?.userAgent?.startsWith("Mozilla/") === true;
}

/** What a relative URL is relative to, in a page or its worker. */
export function pageUrl(): string | undefined {
  if (!inBrowser()) return undefined;
  const { document, location } = globalThis as Page;
  return document?.baseURI ?? location?.href;
}

/** The format of a content coding that `fetch` hands over as it came. Only Deno has such. */
export function undecodedFormat(coding: string): "gzip" | "deflate" | undefined {
  if (!onDeno) return undefined;
  const name = coding.toLowerCase();
  if (name === "x-gzip") return "gzip";
  return name === "deflate" ? name : undefined;
}

/** Whether a body was framed whole, but Deno's decoder wanted more. It says so of an empty one. */
export function decoderWantedMore(error: unknown): boolean {
  return error instanceof TypeError &&
    /^(?:unexpected end of file|reached unexpected EOF)$/.test(error.message);
}
