import { createHash } from "node:crypto";
import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { Client, ClientError, http, request, slurp } from "@x/http";
import { canMakeCertificate, certificate } from "../support/certificate.ts";
import { tempFolder } from "../support/files.ts";
import { serve } from "../support/http.ts";
import { hasNginx, startNginx, startNginxServer } from "../support/nginx.ts";
import { systemTest } from "../support/permissions.ts";
import { denoRun, findProgram, freePort, run, startProgram } from "../support/process.ts";
import {
  hasHttpbin,
  hasWsgiref,
  startHttpbin,
  startWsgiref,
  type WsgiEcho,
} from "../support/python.ts";

const LONG = "wörds ".repeat(1000);
/** Under TLS 1.2, nginx signs with a hash that Deno 2.7 refuses for this kind of key. */
const TLS = "ssl_protocols TLSv1.3;";
const apache = findProgram("apache2");

systemTest("nginx: a redirect, gzip and basic authentication, over TLS", async () => {
  const { ca, cert, key } = await certificate();
  using site = tempFolder({ "docs/index.html": LONG, users: "zoë:{PLAIN}päss\n", cert, key });
  const port = freePort();
  await using _nginx = await startNginx(
    port,
    `server {
    listen 127.0.0.1:${port} ssl; ssl_certificate ${site.path}/cert; ssl_certificate_key ${site.path}/key; ${TLS}
    root ${site.path}; gzip on;
    auth_basic site; auth_basic_user_file ${site.path}/users;
  }`,
  );
  const client = new Client({ baseUrl: `https://127.0.0.1:${port}`, caCerts: ca });
  assertEquals((await client.get("docs").send()).status, 401);
  const reply = await client.get("docs").auth({ basic: ["zoë", "päss"] }).send();
  assertEquals(reply.status, 200);
  // nginx weakens the tag of what it has compressed.
  assertEquals([reply.url.endsWith("/docs/"), reply.headers.get("etag")![0], reply.text()], [
    true,
    "W",
    LONG,
  ]);
}, hasNginx && canMakeCertificate);

systemTest("Apache: digest authentication, and a forward proxy with a login", async () => {
  await using origin = serve((req) => req.getHeader("via"));
  const port = freePort();
  const modules =
    "mpm_event authn_core authn_file authz_core authz_user auth_basic auth_digest proxy proxy_http";
  using site = tempFolder({
    "a b.txt": "in",
    digests: ["u", "jäson"]
      .map((user) => `${user}:site:${createHash("md5").update(`${user}:site:pw`).digest("hex")}\n`)
      .join(""),
    users: `p:{SHA}${createHash("sha1").update("p@w").digest("base64")}\n`,
  });
  site.write(
    "httpd.conf",
    `
    ${
      modules.split(" ").map((name) =>
        `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`
      ).join("\n")
    }
    ServerName localhost
    Listen 127.0.0.1:${port}
    User #65534
    Group #65534
    PidFile pid
    DefaultRuntimeDir .
    ErrorLog errors
    DocumentRoot ${site.path}
    <Directory ${site.path}>
      AuthType Digest
      AuthName site
      AuthUserFile digests
      Require valid-user
    </Directory>
    ProxyRequests On
    ProxyVia On
    <Proxy *>
      AuthType Basic
      AuthName proxy
      AuthUserFile users
      Require valid-user
    </Proxy>`,
  );
  await using server = await startProgram(apache!, [
    "-d",
    site.path,
    "-f",
    "httpd.conf",
    "-DFOREGROUND",
  ], port);
  const digest = (password: string) =>
    request({ url: `${server.url}/a b.txt?x=1`, auth: { digest: ["u", password] } });
  assertEquals([(await digest("pw")).text(), (await digest("no")).status], ["in", 401]);
  assertEquals(await slurp(`${server.url}/a b.txt?`, { auth: { digest: ["u", "pw"] } }), "in");
  assertEquals(await slurp(`${server.url}/a b.txt#?`, { auth: { digest: ["jäson", "pw"] } }), "in");
  assertEquals((await request({ url: origin.url, proxy: server.url })).status, 407);
  assertEquals(
    (await request({ url: origin.url, proxy: `http://p:p%40w@127.0.0.1:${port}` })).text(),
    `1.1 localhost:${origin.port}`,
  );
}, apache !== undefined);

systemTest("httpbin: reads every body of known size, and its deflate is decoded", async () => {
  await using httpbin = await startHttpbin();
  using folder = tempFolder({ "a.txt": "on disk" });
  const api = new Client({ baseUrl: httpbin.url });
  type Echo = { form: object; files: object; data: string };
  const formData = new FormData();
  formData.set("a", "1");
  assertEquals((await api.post("post").body(formData).json<Echo>()).form, { a: "1" });
  assertEquals((await api.post("post").body(new Blob(["b"])).json<Echo>()).data, "b");
  for (const empty of [new Blob([]), ""]) {
    assertEquals((await api.post("post").body(empty).onProgress(() => {}).json<Echo>()).data, "");
  }
  const upload = api.post("post").multipart({ a: 1, f: { path: `${folder.path}/a.txt` } });
  for (const call of [upload, upload.headers({ "Content-Type": "multipart/form-data" })]) {
    const { form, files } = await call.json<Echo>();
    assertEquals([form, files], [{ a: "1" }, { f: "on disk" }]);
  }
  assert((await api.get("deflate").json<{ deflated: boolean }>()).deflated);
  assert((await api.get("gzip").json<{ gzipped: boolean }>()).gzipped);
  const login = api.get("digest-auth/auth/u/pw/SHA-256").auth({ digest: ["u", "pw"] });
  assertEquals(await login.json(), { authenticated: true, user: "u" });
}, hasHttpbin);

systemTest("wsgiref: reads a body that is watched, streamed or copied by middleware", async () => {
  await using wsgi = await startWsgiref();
  const post = http("POST", wsgi.url);
  const copying = post.use((request, next) => next(new Request(request, { headers: { a: "1" } })));
  for (
    const call of [
      post.body("abc").onProgress(() => {}),
      post.body(ReadableStream.from(["a", "bc"])).headers({ "content-length": 3 }),
      post.body(new Blob(["abc"])).fetch((request) => fetch(request)),
      post.body(new Blob(["abc"])).use((request, next) => next(request)),
      copying.body(new Blob(["abc"])),
      copying.body("abc"),
    ]
  ) assertEquals((await call.json<WsgiEcho>()).body, "abc");
  const large = post.body(new Blob([new Uint8Array(17 << 20)]));
  const echo = await large.use((request, next) => next(request.clone())).json<WsgiEcho>();
  assertEquals(echo.length, 17 << 20);
}, hasWsgiref);

systemTest("nginx: asks for a client certificate, which stays with its origin", async () => {
  const { ca, cert, key } = await certificate();
  using site = tempFolder({ ca, cert, key });
  const [port, other] = [freePort(), freePort()];
  await using _nginx = await startNginx(
    port,
    `server {
      listen 127.0.0.1:${other} ssl; listen 127.0.0.1:${port} ssl http2;
      ssl_certificate ${site.path}/cert; ssl_certificate_key ${site.path}/key; ${TLS}
      ssl_client_certificate ${site.path}/ca; ssl_verify_client optional;
      location / { return 200 "$ssl_client_verify"; }
      location /host { return 200 "$host"; }
      location /length { return 200 "$server_protocol $content_length"; }
      location /away { return 302 https://127.0.0.1:${other}/; }
    }`,
  );
  const anonymous = new Client({ baseUrl: `https://127.0.0.1:${port}`, caCerts: ca });
  const known = anonymous.extend({ cert: `\ufeff${cert}`, key });
  assertEquals([await known.get().text(), await anonymous.get().text()], ["SUCCESS", "NONE"]);
  assertEquals(await known.get("away").text(), "NONE");
  assertEquals(await known.get(`https://127.0.0.1:${other}/`).text(), "NONE");
  assertEquals(await known.get("host").hostHeader("site.test").text(), "site.test");
  assertEquals(await known.post("length").body(new Blob(["abc"])).text(), "HTTP/2.0 3");
  await assertRejects(() => anonymous.get().cert(cert).text(), TypeError, "both cert and key");

  site.write(
    "main.ts",
    `import { spit } from "@x/http/client";
    const url = "https://127.0.0.1:${other}/length";
    console.log(await spit(url, new Blob(["abc"]), { caCerts: ${JSON.stringify(ca)} }));`,
  );
  const { stdout, stderr } = await run(Deno.execPath(), denoRun("-N", `${site.path}/main.ts`));
  assertEquals(stdout, "HTTP/1.1 3\n", stderr);
}, hasNginx && canMakeCertificate);

systemTest("nginx: answers on a Unix socket", async () => {
  using folder = tempFolder();
  const socketPath = `${folder.path}/nginx.sock`;
  await using _nginx = await startNginxServer(
    `listen unix:${socketPath}; return 200 "$server_addr $host $request_uri";`,
  );
  assertEquals(
    await slurp("http://localhost/a?b", { socketPath }),
    `unix:${socketPath} localhost /a?b`,
  );
  await assertRejects(() => slurp("https://localhost/", { socketPath }), TypeError, "no TLS");
  const missing = () => slurp("http://localhost/", { socketPath: `${folder.path}/none` });
  assertEquals((await assertRejects(missing, ClientError)).code, "connect");
}, hasNginx);

systemTest("openssl: a certificate made as the error advises is trusted", async () => {
  using folder = tempFolder();
  const connect = async (extensions: string) => {
    const args = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=a " +
      `-keyout key -out cert ${extensions}`;
    await run("openssl", args.trim().split(" "), { cwd: folder.path });
    const [cert, key] = ["cert", "key"].map((name) =>
      Deno.readTextFileSync(`${folder.path}/${name}`)
    );
    await using server = serve("trusted", { cert, key });
    return await slurp(`https://localhost:${server.port}`, { caCerts: cert });
  };
  const { message } = await assertRejects(() => connect(""), ClientError);
  assertStringIncludes(message, "CaUsedAsEndEntity");
  const advised = /-addext .*<host>/.exec(message)![0].replace("<host>", "localhost");
  assertEquals(await connect(advised), "trusted");
}, canMakeCertificate);
