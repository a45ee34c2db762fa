/** One attempt: a request, then its redirects and Digest challenges, with the jar at every hop. */

import { release } from "../base/stream.ts";
import { answerDigest, type Challenge, pickDigest, preemptive } from "./auth.ts";
import type { Call } from "./call.ts";
import { type Auth, withoutCredentials } from "./options.ts";
import { type Head, headOnly } from "./response.ts";
import { takeLogin } from "./target.ts";
import { type Hop, transmit } from "./transport.ts";

const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** One answer, and one more if the server says that its nonce was stale. */
const MAX_CHALLENGES = 2;

export async function follow(call: Call, first: Hop, auth: Auth | undefined): Promise<Head> {
  const { jar, redirects = 20 } = call.options;
  let hop = first;
  let followed = 0;
  let challenge: Challenge | undefined;
  let answered = 0;
  while (true) {
    const { method, url } = hop;
    const authorization = auth &&
      (challenge && "digest" in auth
        ? answerDigest(challenge, auth.digest, method, url.pathname + url.search)
        : preemptive(auth));
    const stored = jar && await call.guard(jar.getCookieHeader(url.href));
    const cookie = stored && [hop.headers?.cookie, stored].filter(Boolean).join("; ");
    const headers = authorization || cookie
      ? { ...hop.headers, ...(authorization && { authorization }), ...(cookie && { cookie }) }
      : hop.headers;
    const response = await transmit(call, headers === hop.headers ? hop : { ...hop, headers });
    const head: Head = { method: first.method, url: url.href, response };
    if (jar) {
      for (const line of response.headers.getSetCookie()) {
        await call.guard(jar.setCookie(line, url.href));
      }
    }

    if (response.status === 401 && auth && "digest" in auth && answered < MAX_CHALLENGES) {
      challenge = pickDigest(response.headers.get("www-authenticate"));
      if (!challenge || (answered++ > 0 && challenge.params.stale?.toLowerCase() !== "true")) {
        return head;
      }
      release(response);
      if (!hop.payload?.once) continue;
      throw call.error(
        "status",
        "got a Digest challenge, but its body is a stream that cannot be sent again",
        { response: headOnly(head) },
      );
    }
    if (redirects === 0 || !REDIRECTS.has(response.status) || !response.headers.has("location")) {
      return head;
    }
    release(response);
    if (++followed > redirects) {
      throw call.error("redirects", `was redirected more than ${redirects} times`, {
        response: headOnly(head),
      });
    }
    hop = redirected(call, hop, head);
    if (hop.url.origin !== url.origin) auth = undefined;
    challenge = undefined;
    answered = 0;
  }
}

/** The request that a redirect asks for (RFC 9110 section 15.4). */
function redirected(call: Call, hop: Hop, head: Head): Hop {
  const { status, headers: sent } = head.response;
  const refuse = (why: string): Error =>
    call.error("redirects", `was redirected (${status}) ${why}`, { response: headOnly(head) });
  // A header has one character for each byte, so raw UTF-8 in it is escaped byte by byte.
  const location = sent.get("location")!.replace(
    /[\x80-\xff]/g,
    (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  const url = URL.parse(location, hop.url);
  if (url?.protocol !== "http:" && url?.protocol !== "https:") {
    throw refuse("to what is not an http or https URL");
  }
  takeLogin(url);
  const headers = url.origin === hop.url.origin ? hop.headers : withoutCredentials(hop.headers);
  const becomesGet = status === 303 ? hop.method !== "HEAD" : status < 303 && hop.method === "POST";
  if (!becomesGet) {
    if (hop.payload?.once) throw refuse("but its body is a stream that cannot be sent again");
    return { ...hop, url, headers };
  }
  const kept = Object.entries(headers ?? {}).filter(([name]) => !name.startsWith("content-"));
  return { method: "GET", url, headers: Object.fromEntries(kept), payload: undefined };
}
