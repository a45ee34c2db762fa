import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import * as fc from "fast-check";
import { http, request, spit } from "@x/http";
import { tempFolder } from "../support/files.ts";
import { serve } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";
import { denoRun, run, sleep } from "../support/process.ts";
import { seeded, textOf } from "../support/property.ts";
import { consoleReports } from "../support/reports.ts";
import { rawServer } from "../support/socket.ts";

const URL_A = "http://a.test/";

/** A form as plain data. */
function entriesOf(form: FormData) {
  return Promise.all(
    [...form].map(async ([name, value]) =>
      typeof value === "string" ? [name, value] : [name, value.name, await value.bytes()]
    ),
  );
}

/** What the platform reads of the form, once the client has written it. */
async function throughOurWriter(form: FormData) {
  let read: FormData | undefined;
  const fetch = async (request: Request) => {
    const bytes = await request.clone().bytes();
    assertEquals(request.headers.get("content-length"), String(bytes.length));
    read = await request.formData();
    return new Response();
  };
  await spit(URL_A, form, { fetch });
  return await entriesOf(read!);
}

function forms(namePieces: string[], textPieces: string[]) {
  const name = textOf(namePieces).map((text) => `n${text}`);
  const file = fc.tuple(fc.uint8Array(), textOf(textPieces), name)
    .map(([bytes, text, filename]) => new File([bytes, text], filename));
  return fc.array(fc.tuple(name, fc.oneof(textOf(textPieces), file))).map((entries) => {
    const form = new FormData();
    for (const [name, value] of entries) form.append(name, value);
    return form;
  });
}

const NAME_PIECES = [..."a é語😀\\/.%'[]:*", "%22", "\\\\"];
const TEXT_PIECES = ["a", "é", "😀", "\0", '"', "\r\n", "--", "\r\n--x-http-"];

Deno.test("fuzz: the platform reads back the names and content that the client wrote", async () => {
  const property = fc.asyncProperty(
    forms(NAME_PIECES, [...TEXT_PIECES, "\r", "\n"]),
    async (form) => assertEquals(await throughOurWriter(form), await entriesOf(form)),
  );
  await fc.assert(property, seeded(100));
});

// The platform's reader leaves `%22` as it is, and cuts a name at ";" or "=".
Deno.test("fuzz: a name that needs escapes is read as the platform's own would be", async () => {
  const property = fc.asyncProperty(
    forms([...NAME_PIECES, '"', "\r\n", ";", "="], TEXT_PIECES),
    async (form) =>
      assertEquals(
        await throughOurWriter(form),
        await entriesOf(await new Response(form).formData()),
      ),
  );
  await fc.assert(property, seeded(100));
});

Deno.test("a multipart type that is set by hand gets its boundary", async () => {
  using reports = consoleReports();
  const fetch = async (request: Request) =>
    Response.json([request.headers.get("content-type"), await request.text()]);
  const form = http("POST", URL_A, { fetch }).multipart({ a: 1 });
  for (
    const [given, start] of [
      ["multipart/form-data", "multipart/form-data; boundary=x-http-"],
      ["multipart/related; type=a/b;", "multipart/related; type=a/b; boundary=x-http-"],
      ["multipart/form-data; boundary=mine", "multipart/form-data; boundary=mine"],
      ["application/json", "multipart/form-data; boundary=x-http-"],
    ]
  ) {
    const [type, body] = await form.contentType(given).json<string[]>();
    assert(type.startsWith(start), type);
    assert(body.startsWith(`--${type.split("boundary=")[1]}\r\n`));
  }
  assertEquals(reports.lines.length, 1);
});

Deno.test("a part with a null file name is a field with a type", async () => {
  const fetch = (request: Request) => new Response(request.body);
  const multipart = { m: { data: "{}", type: "application/json", filename: null } };
  assertStringIncludes(
    (await request({ url: URL_A, multipart, fetch })).text(),
    'name="m"\r\nContent-Type: application/json\r\n\r\n{}\r\n',
  );
});

Deno.test("a file in a JSON body, a form or a query points to multipart", async () => {
  const f = new File(["a"], "a.txt");
  const fetch = () => new Response();
  for (
    const options of [{ body: { f } }, { body: [{ a: [f] }] }, { form: { f } }, { query: { f } }]
  ) {
    await assertRejects(() => request({ url: URL_A, fetch, ...options }), TypeError, "multipart");
  }
});

systemTest("a stream that does not have its Content-Length never arrives as whole", async () => {
  const received: string[] = [];
  await using server = rawServer(async (socket) => received.push(await socket.read()));
  const start = "a".repeat(2_000_000);
  for (const [more, fault] of [[2, "more bytes"], [9, "fewer bytes"]] as const) {
    const call = http("POST", server.url).headers({ "content-length": start.length + more });
    await assertRejects(
      () => call.body(ReadableStream.from([start, "12", "3"])).send(),
      RangeError,
      fault,
    );
  }
  assert(!received.some((text) => text.includes("length: 2000002") && text.endsWith("a12")));
});

systemTest("a short stream with another body's Content-Length is sent whole", async () => {
  using reports = consoleReports();
  await using server = serve(async (req) => [req.getHeader("content-length"), await req.getBody()]);
  for (const [length, sent] of [[3, "3"], [0, ""], [2, ""], [9, ""]] as const) {
    const call = http("POST", server.url).headers({ "content-length": length });
    assertEquals(await call.body(ReadableStream.from(["12", "3"])).json(), [sent, "123"]);
  }
  assertEquals(reports.lines.length, 1);
  assertStringIncludes(reports.lines[0], "remove that header");
});

Deno.test("a stream with a length starts to go out before it has ended", async () => {
  const asked = Promise.withResolvers<void>();
  async function* body() {
    yield "1";
    await asked.promise;
    yield "2";
  }
  const fetch = async (request: Request) => {
    asked.resolve();
    return new Response(await request.text());
  };
  const call = http("POST", URL_A, { fetch, headers: { "content-length": 2 } });
  assertEquals(await call.body(body()).text(), "12");
});

Deno.test("an upload that keeps moving outlasts a timeout of silence", async () => {
  const bytes = new Uint8Array(40 * 65536);
  const fetch = async (request: Request) => {
    for await (const _chunk of request.body!) await sleep(25);
    return new Response("taken");
  };
  const post = http("POST", URL_A, { fetch, timeout: 600, retry: { timeout: 600 } });
  const calls = [post.body(bytes), post.body(new Blob([bytes])), post.multipart({ f: bytes })];
  const texts = calls.map(async (call) => await new Response(await call.stream()).text());
  assertEquals(await Promise.all(texts), ["taken", "taken", "taken"]);
});

Deno.test("the end of an upload has time to drain from the network's buffers", async () => {
  const fetch = async (request: Request) => {
    await request.bytes();
    await sleep(900);
    return new Response("taken");
  };
  const post = http("POST", URL_A, { fetch, timeout: 600, retry: { timeout: 600 } });
  const bytes = new Uint8Array(4 * 1024 * 1024);
  const calls = [post.body(bytes), post.body(ReadableStream.from([bytes]))];
  const texts = calls.map(async (call) => await new Response(await call.stream()).text());
  assertEquals(await Promise.all(texts), ["taken", "taken"]);
});

systemTest("a 1 GiB file goes out with its length, in constant memory", async () => {
  using folder = tempFolder({
    big: "",
    "main.ts": `import { http } from "@x/http/client";
      const [url, path] = Deno.args;
      let peak = 0;
      const watch = ({ loaded }) => {
        if (loaded % 2 ** 24 < 2 ** 16) peak = Math.max(peak, Deno.memoryUsage().rss);
      };
      const reply = await http("POST", url).multipart({ f: { path } }).onProgress(watch).open();
      console.log(JSON.stringify([...await new Response(reply.body).json(), peak]));`,
  });
  Deno.truncateSync(`${folder.path}/big`, 2 ** 30);
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async (req) => {
      let count = 0;
      for await (const chunk of req.body!) count += chunk.length;
      return Response.json([Number(req.headers.get("content-length")), count]);
    },
  );
  const args = [`http://127.0.0.1:${server.addr.port}`, `${folder.path}/big`];
  const result = await run(Deno.execPath(), denoRun("-N -R", `${folder.path}/main.ts`, ...args));
  assertEquals(result.stderr, "");
  const [declared, count, peak] = JSON.parse(result.stdout);
  assert(declared === count && count > 2 ** 30 && peak < 2 ** 28, result.stdout);
});
