import { assertEquals, assertInstanceOf } from "@std/assert";
import { readBody, readRequest, readResponse, WireError } from "@x/http/wire";
import { conformanceData, hasConformanceData } from "../support/conformance.ts";
import { latin1Text } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";
import { scripted } from "../support/pipe.ts";

/** Cases whose fate differs from llhttp's, by the rule of RFC 9112 that decides it. */
const DIFFERENCES: Record<string, string[]> = {
  "refused: section 3, a request line has a version": ["sample: No HTTP version"],
  "refused: section 2.3, this syntax is that of HTTP/1": ["sample: HTTP version 0.9"],
  "read: section 3.1, any token is a method": [
    "invalid: HTTP protocol and ANNOUNCE method",
    "invalid: Invalid method",
  ],
  "read: section 6.3, Content-Length frames a request of any method": ["method: CONNECT with body"],
  "cut short: section 8, a line is judged when it is complete": [
    "invalid: Invalid HTTP version",
    "invalid: Invalid space after start line",
  ],
};

/** What becomes of the first message: its parts, or `"cut short"`, or `"refused"`. */
async function fate(kind: string, pieces: string[]) {
  try {
    const message = await (kind === "requests" ? readRequest : readResponse)(scripted(pieces));
    if (!message) return "cut short";
    const body = latin1Text(await readBody(message) ?? new Uint8Array());
    const start = "status" in message
      ? [message.status, message.message]
      : [message.method, message.path];
    return {
      start,
      version: message.version,
      headers: message.rawHeaders,
      body,
      trailers: message.trailers ?? {},
    };
  } catch (error) {
    assertInstanceOf(error, WireError);
    return error.message.includes("ended before") ? "cut short" : "refused";
  }
}

for (const kind of ["requests", "responses"]) {
  systemTest(`llhttp's ${kind} read the same whole and split at every byte`, async () => {
    for (const sample of conformanceData(`wire-${kind}.json`)) {
      const { raw, source, firstOk, complete, headersComplete, headers = [], trailers = [] } =
        sample;
      const whole = await fate(kind, [raw]);
      assertEquals(await fate(kind, [...raw]), whole, source);
      for (let at = 1; at < raw.length; at++) {
        assertEquals(await fate(kind, [raw.slice(0, at), raw.slice(at)]), whole, source);
      }

      // llhttp is sent no end of input, which is what completes a body that has no length.
      const last = (wanted: RegExp) =>
        headers.findLast(([name]: string[]) => wanted.test(name))?.[1];
      const sized = last(/^content-length$/i) ||
        /\bchunked\s*$/i.test(last(/^transfer-encoding$/i));
      const ended = complete || (kind === "responses" && headersComplete && !sized);
      const expected = !firstOk ? "refused" : !ended ? "cut short" : {
        start: kind === "requests"
          ? [sample.method, sample.target]
          : [sample.status, sample.reason ?? ""],
        version: `HTTP/${sample.version}`,
        // Section 5.1: white space around a value is no part of it.
        headers: headers.map(([name, value]: string[]) => [name, value.replace(/[ \t]+$/, "")]),
        body: sample.body ?? "",
        trailers: Object.fromEntries(
          trailers.map(([name, value]: string[]) => [name.toLowerCase(), value]),
        ),
      };
      const rule = Object.keys(DIFFERENCES).find((rule) => DIFFERENCES[rule].includes(sample.name));
      // A request and a response may share a name.
      if (rule && whole !== expected) {
        assertEquals(
          typeof whole === "string" ? whole : "read",
          rule.split(":")[0],
          `${source}: ${rule}`,
        );
      } else assertEquals(whole, expected, source);
    }
  }, hasConformanceData);
}
