// The same answers from one function, with only what these very requests need.
import { hash } from "node:crypto";
import { gzipSync } from "node:zlib";
import { LIST, ORIGIN, SECURE, TOKEN, user } from "./shared.mjs";

const AUTHORIZATION = `Bearer ${TOKEN}`;
const FIXED = Object.entries({ ...SECURE, vary: "Origin" });

function guarded({ headers }: Request, id: string) {
  if (headers.get("authorization") !== AUTHORIZATION) return new Response(null, { status: 401 });
  const response = Response.json(user(id));
  // Deno takes headers faster this way than in the constructor.
  for (const [name, value] of FIXED) response.headers.append(name, value);
  response.headers.append("x-request-id", headers.get("x-request-id") ?? crypto.randomUUID());
  if (headers.get("origin") === ORIGIN) {
    response.headers.append("access-control-allow-origin", ORIGIN);
  }
  return response;
}

export function listen(port: number) {
  Deno.serve({ hostname: "127.0.0.1", port }, (request) => {
    const path = request.url.slice(request.url.indexOf("/", 8));
    if (path.startsWith("/users/")) return guarded(request, path.slice("/users/".length));
    const text = JSON.stringify(LIST);
    const type = { "content-type": "application/json" };
    if (path === "/etag") {
      const etag = `"${hash("sha256", text, "base64")}"`;
      return new Response(text, { headers: { ...type, etag } });
    }
    const headers = { ...type, "content-encoding": "gzip", vary: "Accept-Encoding" };
    return new Response(gzipSync(text, { level: 4 }) as Uint8Array<ArrayBuffer>, { headers });
  });
}
