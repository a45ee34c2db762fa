import { assert, assertEquals, assertInstanceOf, assertRejects, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { Router } from "@x/http";
import {
  parseRequestHead,
  parseResponseHead,
  readBody,
  readRequest,
  readResponse,
  sendRequest,
  sendResponse,
  serveConnection,
  STATUS_MESSAGES,
  WireError,
} from "@x/http/wire";
import { decode, encode, latin1Bytes, serve } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";
import { scripted } from "../support/pipe.ts";
import { mutated, seeded } from "../support/property.ts";
import { consoleReports } from "../support/reports.ts";

const SIZED =
  "POST /a?b&c=1+2 HTTP/1.1\r\nHost: a\r\nX-A: 1\r\nx-a: \xe9 \r\nContent-Length: 2\r\n\r\nhi";
const CHUNKED =
  "PUT / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n2;x=y\r\nhi\r\n0\r\nT: 1\r\n\r\n";

Deno.test("a head is undefined until it is complete", () => {
  const bytes = latin1Bytes(SIZED);
  const { method, path, version, headers, rawHeaders, headSize } = parseRequestHead(bytes)!;
  assertEquals([method, path, version, headers["x-a"], rawHeaders[1], headSize], [
    "POST",
    "/a?b&c=1+2",
    "HTTP/1.1",
    "1, é",
    ["X-A", "1"],
    bytes.length - 2,
  ]);
  for (let size = 0; size < headSize; size++) {
    assertEquals(parseRequestHead(bytes.subarray(0, size)), undefined);
  }
  assertEquals(
    parseResponseHead(encode("HTTP/1.1 404 Not Found\r\n\r\n"))?.message,
    STATUS_MESSAGES[404],
  );
  assertEquals(
    (assertThrows(
      () => parseRequestHead(encode(`GET /${"a".repeat(65536)}`)),
      WireError,
    )).status,
    431,
  );
});

Deno.test("the buffer carries pipelined requests from one read to the next", async () => {
  const conn = scripted([`${SIZED}${CHUNKED}GET / HTTP/1.0\r\n\r\n`]);
  const first = (await readRequest(conn))!;
  assertEquals([first.route, first.queryString, first.query, decode((await readBody(first))!)], [
    "/a",
    "b&c=1+2",
    { b: true, c: "1 2" },
    "hi",
  ]);
  const second = (await readRequest(conn, { buffer: first.buffer, noQuery: true }))!;
  assertEquals([second.query, decode((await readBody(second))!), second.trailers], [
    undefined,
    "hi",
    { t: "1" },
  ]);
  const third = (await readRequest(conn, { buffer: second.buffer }))!;
  assertEquals([await readBody(third), await readRequest(conn, { buffer: third.buffer })], [
    null,
    undefined,
  ]);
});

Deno.test("a body over maxBytes is a 413, sized or chunked", async () => {
  for (const raw of [SIZED, CHUNKED]) {
    const request = (await readRequest(scripted([raw])))!;
    assertEquals(
      (await assertRejects(() => readBody(request, { maxBytes: 1 }), WireError))
        .status,
      413,
    );
  }
});

Deno.test("nothing that could split a message is written", async () => {
  const conn = scripted([]);
  for (
    const message of [{ path: "/ HTTP/1.1\r\n" }, { headers: { a: "1\r\nb: 2" } }, {
      headers: { "content-length": 1 },
      body: "ab",
    }]
  ) {
    await assertRejects(() => sendRequest(conn, message), TypeError);
  }
  await assertRejects(() => sendResponse(conn, { message: "OK\r\na: 1" }), TypeError);
  assertEquals(conn.written, "");
});

Deno.test("what is sent through short writes reads back the same", async () => {
  const headers = fc.dictionary(
    fc.stringMatching(/^x-[a-z]{1,8}$/),
    fc.stringMatching(/^([!-~]([ -~]{0,20}[!-~])?)?$/),
  );
  await fc.assert(
    fc.asyncProperty(
      headers,
      fc.array(fc.uint8Array()),
      fc.boolean(),
      fc.boolean(),
      fc.integer({ min: 1, max: 99 }),
      async (headers, chunks, chunked, isRequest, most) => {
        const whole = Uint8Array.from(chunks.flatMap((chunk) => [...chunk]));
        const out = scripted([], most), body = chunked ? chunks : whole;
        await (isRequest
          ? sendRequest(out, { method: "PUT", headers, body })
          : sendResponse(out, { headers, body }));
        const message = (await (isRequest ? readRequest : readResponse)(
          scripted(out.written.match(new RegExp(`.{1,${most}}`, "gs"))!),
        ))!;
        assertEquals(
          message.rawHeaders.filter(([name]) => name.startsWith("x-")),
          Object.entries(headers),
        );
        assertEquals([await readBody(message), message.buffer.length], [whole, 0]);
      },
    ),
    seeded(),
  );
});

Deno.test("fuzz: only WireError escapes, and the split does not matter", async () => {
  const outcome = async (read: typeof readRequest | typeof readResponse, pieces: string[]) => {
    try {
      const message = await read(scripted(pieces));
      return message && [message.rawHeaders, await readBody(message)];
    } catch (error) {
      assertInstanceOf(error, WireError);
      return error.status;
    }
  };
  const samples = [SIZED, CHUNKED].flatMap((raw) => [raw, raw.replace(/.*/, "HTTP/1.1 200 OK")]);
  await fc.assert(
    fc.asyncProperty(mutated(samples), async (raw) => {
      const read = raw.startsWith("H") ? readResponse : readRequest;
      assertEquals(await outcome(read, [...raw]), await outcome(read, [raw]));
    }),
    seeded(1000),
  );
});

systemTest(
  "readResponse follows Deno.serve through HEAD, a sized body and a chunked one",
  async () => {
    await using server = serve(new Router().post("/", (req) => req.stream()).get("/", "hello"));
    using conn = await Deno.connect({ hostname: "127.0.0.1", port: server.port });
    let buffer: Uint8Array | undefined;
    for (const [method, expected] of [["HEAD", null], ["GET", "hello"], ["POST", "ab"]] as const) {
      await sendRequest(conn, { method, body: method === "POST" ? ["a", "b"] : null });
      const response = (await readResponse(conn, { method, buffer }))!;
      assert(response.status === 200);
      assertEquals(await readBody(response), expected && encode(expected));
      buffer = response.buffer;
    }
  },
);

Deno.test("each read and send reports an unknown option once, with the nearest", async () => {
  using reports = consoleReports();
  const wrong = (name: string) => ({ [name]: 1 });
  for (let round = 0; round < 2; round++) {
    const request = await readRequest(scripted([SIZED]), wrong("noquery"));
    await readBody(request!, wrong("maxSize"));
    await readResponse(scripted([]), wrong("methods"));
    await sendRequest(scripted([]), wrong("pathname"), wrong("timeOut"));
    await sendResponse(scripted([]), wrong("statusCode"), wrong("timeOut"));
  }
  const gist = (line: string) => line.replace(/ has no option .* The nearest is/, ":");
  assertEquals(reports.lines.map(gist), [
    'readRequest: "noQuery"',
    'readBody: "maxBytes"',
    'readResponse: "method"',
    `sendRequest's message: "path"`,
    'sendRequest: "timeout"',
    `sendResponse's message: "status"`,
    'sendResponse: "timeout"',
  ]);
});

Deno.test("a message that was read is sent on, or given to the next read, with no report", async () => {
  using reports = consoleReports();
  const connection = scripted([SIZED + SIZED]);
  const first = (await readRequest(connection))!;
  await sendRequest(connection, { ...first, body: await readBody(first) });
  assertEquals((await readRequest(connection, first))?.route, "/a");
  assertEquals(reports.lines, []);
});

Deno.test("an option of a type that cannot work is an error that names it", async () => {
  const wrong = (name: string) => ({ [name]: 7 });
  const attempts = {
    buffer: () => readRequest(scripted([SIZED]), wrong("buffer")),
    method: () => readResponse(scripted([]), wrong("method")),
    headers: () => sendResponse(scripted([]), wrong("headers")),
    signal: () => serveConnection(scripted([]), new Router(), wrong("signal")),
  };
  for (const [name, attempt] of Object.entries(attempts)) {
    await assertRejects(attempt, TypeError, `The option ${name} of`);
  }
});
