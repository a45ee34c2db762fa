import { createHash } from "node:crypto";
import { assertEquals } from "@std/assert";
import { Client, request } from "@x/http";
import { canMakeCertificate, certificate } from "../support/certificate.ts";
import { tempFolder } from "../support/files.ts";
import { serve } from "../support/http.ts";
import { hasNginx, startNginx } from "../support/nginx.ts";
import { systemTest } from "../support/permissions.ts";
import { findProgram, freePort, startProgram } from "../support/process.ts";

const LONG = "wörds ".repeat(1000);
const apache = findProgram("apache2");

systemTest("nginx: a redirect, gzip and basic authentication, over TLS", async () => {
  const { ca, cert, key } = await certificate();
  using site = tempFolder({ "docs/index.html": LONG, users: "zoë:{PLAIN}päss\n", cert, key });
  const port = freePort();
  await using _nginx = await startNginx(
    port,
    `server {
    listen 127.0.0.1:${port} ssl; ssl_certificate ${site.path}/cert; ssl_certificate_key ${site.path}/key;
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
    digests: `u:site:${createHash("md5").update("u:site:pw").digest("hex")}\n`,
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
  assertEquals((await request({ url: origin.url, proxy: server.url })).status, 407);
  assertEquals(
    (await request({ url: origin.url, proxy: `http://p:p%40w@127.0.0.1:${port}` })).text(),
    `1.1 localhost:${origin.port}`,
  );
}, apache !== undefined);
