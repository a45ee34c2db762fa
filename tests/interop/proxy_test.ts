// `proxy` in front of other people's servers.
import { assert, assertEquals, assertMatch } from "@std/assert";
import { bearerAuth, proxy, Router } from "@x/http";
import * as fc from "fast-check";
import { tempFolder } from "../support/files.ts";
import { ask, serve, settle } from "../support/http.ts";
import { hasNginx, startNginxServer } from "../support/nginx.ts";
import { systemTest } from "../support/permissions.ts";
import { denoRun, freePort, startProgram } from "../support/process.ts";
import { seeded } from "../support/property.ts";
import { hasHttpbin, hasWsgiref, startHttpbin, startWsgiref } from "../support/python.ts";
import { rawRequest } from "../support/socket.ts";
import { spellingsOfPath } from "../support/spellings.ts";

systemTest("wsgiref reads each body whole, and is sent none that was not there", async () => {
  await using target = await startWsgiref();
  await using server = serve(new Router().use("/api", proxy(`${target.url}/v1`)));
  const send = async (method: string, body?: BodyInit) =>
    (await settle(fetch(`${server.url}/api/a?b=1`, { method, body }))).json();

  const form = await send("POST", "a=1");
  assertEquals([form.path, form.query, form.body], ["/v1/a", "b=1", "a=1"]);
  const large = new Uint8Array(900_000).map((_, at) => at % 251);
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", large));
  const hex = Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
  assertEquals((await send("PUT", large)).sha256, hex);
  assertEquals((await send("DELETE")).headers["transfer-encoding"], undefined);
}, hasWsgiref);

systemTest("wsgiref reads a chunked body that middleware has gathered", async () => {
  await using target = await startWsgiref();
  const router = new Router().use(async (req, _res, next) => {
    await req.bytes();
    await next();
  }, proxy(target.url));
  await using server = serve(router);
  const body = ReadableStream.from(["a=", "1"]).pipeThrough(new TextEncoderStream());
  assertEquals((await settle(fetch(server.url, { method: "POST", body }))).json().body, "a=1");
}, hasWsgiref);

systemTest("httpbin's forms, redirects, cookies, codings and ranges pass", async () => {
  await using target = await startHttpbin();
  await using server = serve(new Router().use("/api", proxy(target.url)));
  const get = (path: string, init?: RequestInit) =>
    settle(fetch(`${server.url}/api${path}`, { redirect: "manual", ...init }));

  const body = new FormData();
  body.set("file", new File(["content"], "a.txt"));
  assertEquals((await get("/post", { method: "POST", body })).json().files, { file: "content" });
  assertEquals((await get("/absolute-redirect/1")).header("location"), "/api/get");
  const cookies = await get("/cookies/set?a=1&b=2");
  assertEquals(cookies.header("location"), "/api/cookies");
  assertEquals(cookies.headers.getSetCookie(), ["a=1; Path=/", "b=2; Path=/"]);
  assertEquals((await get("/gzip")).json().gzipped, true);
  assertEquals((await get("/stream/3")).text.trim().split("\n").length, 3);
  const range = await get("/range/26", { headers: { range: "bytes=1-3" } });
  assertEquals([range.status, range.text], [206, "bcd"]);
  assertEquals((await get("/status/418")).status, 418);
}, hasHttpbin);

const LOCATIONS = `
  location /admin/ { return 200 guarded; }
  location = /admin { return 200 guarded; }
  location ~* ^/admin/ { return 200 guarded; }
  location / { return 200 $request_uri; }`;

systemTest("no spelling of a guarded path reaches that location of nginx", async () => {
  await using nginx = await startNginxServer(LOCATIONS);
  const router = new Router().use("/api/admin", bearerAuth({ token: "key" }))
    .use("/api", proxy(nginx.url));
  await using server = serve(router);
  let dangerous = 0;
  const property = fc.asyncProperty(spellingsOfPath("admin", "x"), async (path) => {
    if ((await rawRequest(nginx.port, `GET ${path}`)).body === "guarded") dangerous++;
    const { status, body } = await rawRequest(server.port, `GET /api${path}`);
    assert(body !== "guarded" && status < 500, `${status} ${body}`);
  });
  await fc.assert(property, seeded(500));
  assert(dangerous > 20, "Sent straight to nginx, many of the spellings do reach it");

  assertEquals((await ask(router, "/api/pkg/@a%2Fb")).text, "/pkg/@a%2Fb");
  const headers = { authorization: "Bearer key" };
  assertEquals((await ask(router, "/api/admin/x", { headers })).text, "guarded");
}, hasNginx);

systemTest("nginx's files keep their length, validators and folder redirects", async () => {
  using folder = tempFolder({ "v1/docs/index.html": "0123456789" });
  await using nginx = await startNginxServer(`root ${folder.path};`);
  await using server = serve(new Router().use("/api", proxy(`${nginx.url}/v1`)));
  assertMatch(
    (await rawRequest(server.port, "GET /api/docs?a")).head,
    /location: \/api\/docs\/\?a/,
  );
  const head = await settle(fetch(`${server.url}/api/docs/`, { method: "HEAD" }));
  assertEquals(head.header("content-length"), "10");
  const headers = { "if-none-match": head.header("etag")! };
  assertEquals((await settle(fetch(`${server.url}/api/docs/`, { headers }))).status, 304);
}, hasNginx);

systemTest("HTTP_PROXY is used, except for a target that NO_PROXY names", async () => {
  await using target = serve(() => "direct");
  await using outbound = serve(() => "by way of HTTP_PROXY");
  for (const [NO_PROXY, expected] of [["", "by way of HTTP_PROXY"], ["127.0.0.1", "direct"]]) {
    const port = freePort();
    using folder = tempFolder({
      "main.ts": `import { proxy, Server } from "@x/http";
        new Server(proxy("${target.url}")).listen("127.0.0.1", ${port});`,
    });
    const args = denoRun("-N --cached-only", `${folder.path}/main.ts`);
    const env = { HTTP_PROXY: outbound.url, NO_PROXY, no_proxy: NO_PROXY };
    await using program = await startProgram(Deno.execPath(), args, port, { env });
    assertEquals((await settle(fetch(program.url))).text, expected);
  }
});
