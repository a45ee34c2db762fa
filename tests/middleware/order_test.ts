import { assertEquals } from "@std/assert";
import * as fc from "fast-check";
import * as x from "@x/http";
import { tempFolder } from "../support/files.ts";
import { serve, settle, watched } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";
import { seeded } from "../support/property.ts";
import { connect, HANDSHAKE } from "../support/socket.ts";

const LONG = "0123456789".repeat(300);

const MIDDLEWARE: Record<string, x.Handler> = {
  logger: x.logger({ log() {} }),
  cookies: x.cookies({ secret: "s" }),
  cors: x.cors(),
  compress: x.compress(),
  etag: x.etag(),
  secureHeaders: x.secureHeaders(),
  csrf: x.csrf(),
  bearerAuth: x.bearerAuth({ token: "t" }),
  rateLimit: x.rateLimit({ limit: 1e9 }),
  timeout: x.timeout(),
  bodyLimit: x.bodyLimit(100),
  requestId: x.requestId(),
};

systemTest(
  "any order of middleware keeps errors, HEAD, 204, 304, ranges, streams and upgrades",
  async () => {
    using site = tempFolder({ "file.txt": LONG });
    const names = Object.keys(MIDDLEWARE);
    await fc.assert(
      fc.asyncProperty(fc.shuffledSubarray(names, { minLength: names.length }), async (order) => {
        const { router, logs } = watched();
        for (const name of order) router.use(MIDDLEWARE[name]);
        router.get("/text", LONG).get("/none", x.reply({ status: 204 }))
          .get("/error", () => Promise.reject(new x.HttpError(409, LONG)))
          .get("/stream", function* () {
            yield* ["a", LONG];
          })
          .get("/socket", (_req, res) => res.upgrade((socket) => socket.send("hello")))
          .static("/", site.path);
        await using server = serve(router);
        const expect = async (
          path: string,
          status: number,
          text: string,
          headers = {},
          method = "GET",
        ) => {
          const sent = await settle(
            fetch(server.url + path, {
              method,
              headers: { authorization: "Bearer t", ...headers },
            }),
          );
          assertEquals([sent.status, sent.text, sent.header("access-control-allow-origin")], [
            status,
            text,
            "*",
          ], `${method} ${path}`);
          return sent;
        };
        await expect("/error", 409, LONG);
        await expect("/none", 204, "");
        await expect("/stream", 200, `a${LONG}`);
        await expect("/file.txt", 206, LONG.slice(5, 2005), { range: "bytes=5-2004" });
        for (const path of ["/text", "/file.txt"]) {
          const tag = (await expect(path, 200, LONG)).header("etag");
          assertEquals((await expect(path, 200, "", {}, "HEAD")).header("etag"), tag);
          assertEquals((await expect(path, 304, "", { "if-none-match": tag })).header("etag"), tag);
        }
        using socket = await connect(server.port);
        await socket.write(
          `GET /socket HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer t\r\nAccept-Encoding: gzip\r\n${HANDSHAKE}\r\n`,
        );
        const received = await socket.read("hello");
        assertEquals([received.slice(9, 12), received.slice(-5), logs], ["101", "hello", []]);
      }),
      seeded(25),
    );
  },
);
