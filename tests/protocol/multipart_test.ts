import { assert, assertEquals, assertMatch } from "@std/assert";
import * as fc from "fast-check";
import { HttpError, Router } from "@x/http";
import { MultipartParser } from "../../src/protocol/multipart.ts";
import { ask, brief, latin1Bytes, latin1Text } from "../support/http.ts";
import { mutated, seeded, textOf } from "../support/property.ts";

const TYPE = "multipart/form-data; boundary=b";
const router = new Router().post("/", async (req) => {
  const describe = async ([name, value]: [string, string | File]) =>
    typeof value === "string" ? [name, value] : [name, value.name, latin1Text(await value.bytes())];
  return await Promise.all([...await req.form()].map(describe));
});

/** A body of one part. `rest` goes on from `form-data; `. Each character is a byte. */
const onePart = (rest: string, content = "x") =>
  `--b\r\nContent-Disposition: form-data; ${rest}\r\n\r\n${content}\r\n--b--\r\n`;
const posting = (body: string) => ({ body: latin1Bytes(body), headers: { "content-type": TYPE } });
const fieldOf = async (body: string) => (await ask(router, "/", posting(body))).json()[0];

Deno.test("a file name is read whole, however its client quotes it", async () => {
  for (
    const [sent, name] of [
      ['"a\\"', "a\\"],
      ['"a\\"; size=1', "a\\"],
      ['"a\\\\"', "a\\"],
      ['"a\\"b.txt"', 'a"b.txt'],
      ['"a\\";b.txt"', 'a";b.txt'],
      ['"12" pizza.txt"', '12" pizza.txt'],
      ['"a; name=b"', "a; name=b"],
      ['"a.txt" ; junk', "a.txt"],
      ['"caf\xe9 \x80.txt"', "café €.txt"],
      ['"caf\xc3\xa9.txt"', "café.txt"],
      ['""', ""],
    ]
  ) {
    assertEquals(await fieldOf(onePart(`name="f"; filename=${sent}`)), ["f", name, "x"]);
  }
  assertEquals(await fieldOf(onePart('name="a\\"; filename="b"')), ["a\\", "b", "x"]);
  assertEquals(await fieldOf(onePart('name="\xc3\xa9"; filename="\xe9"')), ["é", "é", "x"]);
});

Deno.test("a file name that is absolute or climbs is cut to its last part", async () => {
  const names = {
    "../../x.txt": "x.txt",
    "C:\\dir\\x.txt": "x.txt",
    "/etc/x.txt": "x.txt",
    "\\\\host\\share\\x.txt": "x.txt",
    "a/../../x.txt": "x.txt",
    "a\\..\\x.txt": "x.txt",
    "%2e%2e/x.txt": "x.txt",
    "file:///etc/x.txt": "x.txt",
    "../x/..": "x",
    "..": "blob",
    "/": "blob",
    "photos/x.txt": "photos/x.txt",
    "photos\\x.txt": "photos\\x.txt",
    "a..b/..c": "a..b/..c",
  };
  for (const [sent, kept] of Object.entries(names)) {
    assertEquals((await fieldOf(onePart(`name=f; filename="${sent}"`)))[1], kept, sent);
    const extended = `name=f; filename*=utf-8''${encodeURIComponent(sent)}`;
    assertEquals((await fieldOf(onePart(extended)))[1], kept, sent);
  }
});

Deno.test("a binary part with no file name is a File, unless it is valid UTF-8", async () => {
  const typed = (type: string, content: string) =>
    fieldOf(onePart(`name=a\r\nContent-Type: ${type}`, content));
  assertEquals(await typed("application/octet-stream", "\xff\xfeA\0"), [
    "a",
    "blob",
    "\xff\xfeA\0",
  ]);
  assertEquals(await typed("image/png", "\x89PNG"), ["a", "blob", "\x89PNG"]);
  assertEquals(await typed("application/octet-stream", "\xc3\xa9"), ["a", "é"]);
  assertEquals(await typed("text/plain", "\xff\xfeA\0"), ["a", "A"]);
  assertMatch(await brief(router, "/", posting(onePart("name=a", "\xe9"))), /^400 .*"a" is not/);
});

const coded = (coding: string, content: string) =>
  onePart(`name=a\r\nContent-Transfer-Encoding: ${coding}`, content);

Deno.test("base64 and quoted-printable are decoded, and refused when they are broken", async () => {
  assertEquals(await fieldOf(coded("BASE64", "Y2Fm\r\nw6k=\r\n")), ["a", "café"]);
  assertEquals(await fieldOf(coded("quoted-printable", "ca= \r\nf=C3=a9 =3D=")), ["a", "café ="]);
  assertEquals(await fieldOf(coded("8bit", "=3D")), ["a", "=3D"]);
  for (
    const [coding, content] of [
      ["base64", "a*b="],
      ["base64", "YWJjZ"],
      ["quoted-printable", "=G0"],
      ["quoted-printable", "=4"],
    ]
  ) {
    assertEquals(
      await brief(router, "/", posting(coded(coding, content))),
      `400 The field "a" is not valid ${coding}`,
    );
  }
});

Deno.test("a body with no bytes, or with no parts, is an empty form", async () => {
  for (const body of ["", "--b--\r\n", "--b\r\n\r\n--b--\r\n"]) {
    assertEquals(await brief(router, "/", posting(body)), "200 []");
  }
});

Deno.test("_charset_ names the charset of the fields after it", async () => {
  const body = onePart("name=_charset_", "koi8-r").replace("--b--\r\n", onePart("name=a", "\xc1"));
  assertEquals((await ask(router, "/", posting(body))).json()[1], ["a", "\u0430"]);
});

/** The parts that the parser finds in these chunks, or its refusal. */
function parse(chunks: string[]) {
  const parser = new MultipartParser(TYPE);
  const parts: { head: unknown; content: string }[] = [];
  const drain = () => {
    for (let event = parser.read(); event && event !== "done"; event = parser.read()) {
      if (event instanceof Uint8Array) parts.at(-1)!.content += latin1Text(event);
      else if (event !== "end") parts.push({ head: event, content: "" });
    }
  };
  try {
    for (const chunk of chunks) {
      parser.push(latin1Bytes(chunk));
      drain();
    }
    parser.end();
    drain();
    return parts;
  } catch (error) {
    assert(error instanceof HttpError, String(error));
    return error.message;
  }
}

const NEAR_BOUNDARY = ["\r", "\n", "\r\n", "-", "--", "--b", "\r\n--b", "b", " ", "x"];
const TWO_PARTS = onePart("name=a", "1\r\n--bx\r").replace("--b--", onePart("name=b; filename=c"));
const SAMPLES = [
  TWO_PARTS,
  TWO_PARTS.replaceAll("\r\n", "\n"),
  `\xef\xbb\xbf${onePart("name=a").trimEnd()}`,
  `preamble\r\n${onePart("name=a", "").replace("--b\r", "--b \t\r")}epilogue`,
  onePart("name=a", "").replace("\r\n\r\n", "\r\n"),
  coded("base64", "Y2Fm\r\nw6k="),
  coded("quoted-printable", "ca=\r\nf=C3=A9"),
];

Deno.test("fuzz: a body reads the same wherever it is split", () => {
  for (const sample of SAMPLES) assert(Array.isArray(parse([sample])), sample);
  fc.assert(
    fc.property(mutated(SAMPLES, NEAR_BOUNDARY), (body) => {
      const whole = parse([body]);
      assertEquals(parse([...body]), whole);
      for (let at = 0; at <= body.length; at++) {
        assertEquals(parse([body.slice(0, at), body.slice(at)]), whole);
      }
    }),
    seeded(200),
  );
});

Deno.test("a body reads the same after a preamble of any length", () => {
  const expected = parse([TWO_PARTS]);
  for (let length = 3900; length < 4200; length++) {
    assertEquals(parse([`${"x".repeat(length)}\r\n--b--x\r\n${TWO_PARTS}`]), expected);
  }
});

Deno.test("fuzz: the quick search ends a part where the plain rule does", () => {
  fc.assert(
    fc.property(textOf(NEAR_BOUNDARY, 20), (text) => {
      const body = onePart("name=a", `x${text}`);
      const [, expected, closing] = /\r\n\r\n(.*?)\r?\n--b(--)?[ \t\r]*\n/s.exec(body)!;
      const parts = parse([body]);
      if (closing) assertEquals((parts[0] as { content: string }).content, expected);
      else assert(typeof parts === "string" || parts[0].content === expected);
    }),
    seeded(2000),
  );
});

Deno.test("a head, or the padding of a boundary, that never ends is refused", () => {
  assertMatch(parse(["--b\r\n", ...Array(20).fill("x".repeat(1000))]) as string, /part headers/);
  assertMatch(parse(["--b", ...Array(2).fill(" ".repeat(1000))]) as string, /blanks/);
});
